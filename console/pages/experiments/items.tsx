import type { VNode } from "preact";
import type { ItemsReply, ItemTask } from "../../../schemas/experiments/tasks.js";
import { path } from "../../api.js";
import { Badge } from "../../components/badge.js";
import { Checkbox, Select, Toolbar } from "../../components/fields.js";
import { Page } from "../../components/page.js";
import { PAGE_SIZE, searchField } from "../../components/paging.js";
import { Empty, Loaded } from "../../components/states.js";
import { Table, type Column } from "../../components/table.js";
import { formatMillis, formatNumber } from "../../format.js";
import { useReply } from "../../loading.js";
import { linkTo, type PageProps } from "../../view.js";
import { DatasetButton, useChosenTraces, type ChosenTraces } from "../traces/dataset.js";
import "./items.css";
import { experimentTabs, useExperiments } from "./section.js";

type Item = ItemsReply["items"][number];

const SHOWN_CHARACTERS = 600;

function Text({ of }: { of: unknown }): VNode {
  const text = typeof of === "string" ? of : JSON.stringify(of);
  return (
    <div class="said">{text.length > SHOWN_CHARACTERS ? `${text.slice(0, SHOWN_CHARACTERS)}…` : text}</div>
  );
}

function Answer({ task }: { task: ItemTask }): VNode {
  const { error, output, scores, score_errors, explanations, duration_ms, trace_id } = task;
  return (
    <div class="answer">
      {error !== null && <Badge word="failed" />}
      <Text of={error ?? output} />
      <div class="row muted">
        {Object.entries(scores).map(([name, value]) => (
          <span title={explanations[name]}>
            {name} {formatNumber(value)} ·
          </span>
        ))}
        {Object.entries(score_errors).map(([name, reason]) => (
          <span title={reason}>{name} failed ·</span>
        ))}
        <span>{formatMillis(duration_ms)}</span>
        <a href={linkTo(["trace", trace_id])}>Trace</a>
      </div>
    </div>
  );
}

function columnsOf(groups: string[], chosen: ChosenTraces): Column<Item>[] {
  const question = ({ item_id, input, expected }: Item): VNode => (
    <div class="answer">
      <Text of={input} />
      <div class="muted">{item_id}</div>
      {expected !== null && (
        <div class="row">
          <span class="muted">Expected</span>
          <Text of={expected} />
        </div>
      )}
    </div>
  );
  return [
    {
      title: "Choose",
      kind: "tight",
      cell: ({ item_id, tasks }) => (
        <Checkbox isBare label={`Choose ${item_id}`} {...chosen.field(tasks[0]?.trace_id)} />
      ),
    },
    { title: "Item", cell: question },
    { title: "Change", kind: "tight", cell: ({ change }) => <Badge word={change} /> },
    ...groups.map((group, at): Column<Item> => ({
      title: at === 0 ? `${group} (baseline)` : group,
      cell: ({ tasks }) => tasks.filter((task) => task.group === group).map((task) => <Answer task={task} />),
    })),
  ];
}

function ItemsOf({ view, id }: PageProps & { id: string }): VNode {
  const chosen = useChosenTraces();
  const given = ["metric", "baseline", "against", "cursor"].map((name) => [name, view.text(name)]);
  const parameters = { ...Object.fromEntries(given), limit: PAGE_SIZE };
  const loading = useReply<ItemsReply>(path`/api/v1/experiments/${id}/items`, parameters);
  return (
    <Loaded from={loading}>
      {({ metric, metrics, groups, items, next_cursor }) =>
        groups.length === 0 ? (
          <Empty title="This experiment has no items">
            They come from <code>cupel eval</code>, or from <code>evaluate</code> in either client.
          </Empty>
        ) : (
          <div class="card stack items">
            <Toolbar>
              <Select
                label="Order by"
                choices={metrics}
                {...searchField(view, "metric")}
                value={metric ?? ""}
              />
              <Select
                label="Baseline"
                choices={groups}
                {...searchField(view, "baseline")}
                value={groups[0]}
              />
              <DatasetButton chosen={chosen} />
            </Toolbar>
            <Table label="Items" columns={columnsOf(groups, chosen)} rows={items} />
            <div class="row">
              <button disabled={!view.text("cursor")} onClick={() => view.change({ cursor: undefined })}>
                First
              </button>
              <button disabled={next_cursor === null} onClick={() => view.change({ cursor: next_cursor! })}>
                Next
              </button>
            </div>
          </div>
        )
      }
    </Loaded>
  );
}

export function ItemsPage({ view }: PageProps): VNode {
  const loading = useExperiments();
  const reset = { metric: undefined, baseline: undefined, cursor: undefined };
  return (
    <Page title="Experiments" tabs={experimentTabs}>
      <Loaded from={loading}>
        {({ experiments }) => {
          const choices = experiments
            .filter(({ metadata }) => metadata?.evaluation !== undefined)
            .sort((one, other) => other.started_at.localeCompare(one.started_at))
            .map(({ id, name }): [string, string] => [id, name === id ? id : `${name} (${id})`]);
          const id = view.text("id", choices.at(0)?.[0]);
          if (id === "")
            return (
              <Empty title="No evaluation yet">
                Run one with <code>cupel eval</code>, and its items appear here side by side.
              </Empty>
            );
          return (
            <>
              <Toolbar>
                <Select
                  label="Evaluation"
                  choices={choices}
                  value={id}
                  onChange={(chosen) => view.change({ ...reset, id: chosen, against: undefined })}
                />
                <Select
                  label="Against"
                  choices={[["", "Its own baseline"], ...choices.filter(([other]) => other !== id)]}
                  value={view.text("against")}
                  onChange={(against) => view.change({ ...reset, against })}
                />
              </Toolbar>
              <ItemsOf key={id} view={view} id={id} />
            </>
          );
        }}
      </Loaded>
    </Page>
  );
}
