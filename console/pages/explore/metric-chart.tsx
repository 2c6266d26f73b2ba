import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { QueryReply } from "../../../schemas/metrics/query.js";
import { post } from "../../api.js";
import { findMetric, tagsOf, type Metric } from "../../catalogue.js";
import { Chart } from "../../charts/chart.js";
import { drawingOfRows } from "../../charts/query-lines.js";
import { allWindows } from "../../charts/time-ranges.js";
import { EraseLink } from "../../components/erase-link.js";
import { Checkbox, Chip, Select, Toolbar, type Choice } from "../../components/fields.js";
import { Card } from "../../components/page.js";
import { Snippet } from "../../components/snippet.js";
import { Empty, Loaded, Warnings } from "../../components/states.js";
import { counted } from "../../format.js";
import { useLoading } from "../../loading.js";
import { curlCommand } from "../../shell-commands.js";
import type { PageProps, View } from "../../view.js";
import {
  choicesOf,
  filtersOf,
  LIVE_MS,
  noZoom,
  queryOf,
  UNGROUPED,
  zoomOf,
  zoomTo,
  type Choices,
} from "./query.js";

const aggregations = [
  "mean",
  "sum",
  "count",
  "rate",
  "min",
  "max",
  "last",
  "median",
  "p90",
  "p95",
  "p99",
  "std_dev",
];

interface Subject extends PageProps {
  metric: Metric;
  tags: Map<string, string[]>;
}

function Filters({ view, tags }: Subject): VNode {
  const [key, setKey] = useState("");
  const values = tags.get(key) ?? [];
  const filters = filtersOf(view);
  const setValues = (tag: string, kept: string[]): void => view.change({ [`tag.${tag}`]: kept });
  const add = (value: string): void => {
    setValues(key, [...new Set([...view.search.getAll(`tag.${key}`), value])]);
    setKey("");
  };
  return (
    <>
      <Select
        label="Filter by"
        value={key}
        onChange={setKey}
        choices={[["", "Choose a tag"], ...tags.keys()]}
      />
      {key !== "" && (
        <Select label="Value" value="" onChange={add} choices={[["", "Choose a value"], ...values]} />
      )}
      {filters.flatMap(([tag, chosen]) =>
        chosen.map((value) => (
          <Chip
            text={`${tag} = ${value}`}
            onRemove={() =>
              setValues(
                tag,
                chosen.filter((each) => each !== value),
              )
            }
          />
        )),
      )}
    </>
  );
}

function Controls(subject: Subject & { choices: Choices }): VNode {
  const { view, metric, tags, choices } = subject;
  const axes: Choice[] = [
    ["time", "Time"],
    ["step", "Step"],
  ];
  return (
    <Toolbar>
      <Select
        label="Aggregation"
        {...view.field("aggregation", choices.aggregation)}
        choices={aggregations}
      />
      <Select
        label="Group by"
        {...view.field("group", choices.group)}
        choices={[[UNGROUPED, "Nothing"], ...tags.keys()]}
      />
      <Select
        label="Range"
        value={view.text("window")}
        onChange={(window) => view.change({ window, ...noZoom })}
        choices={allWindows}
      />
      {metric.last_step !== null && (
        <Select
          label="Along"
          value={choices.axis}
          onChange={(axis) => view.change({ axis, ...noZoom })}
          choices={axes}
        />
      )}
      <Filters {...subject} />
    </Toolbar>
  );
}

function Answer({ view, metric, choices }: Subject & { choices: Choices }): VNode {
  const { query } = queryOf(view, metric, choices);
  const load = async (signal: AbortSignal): Promise<ReturnType<typeof drawingOfRows>> => {
    const reply = await post<QueryReply>("/api/v1/query", query, signal);
    const { drawing, warnings } = drawingOfRows(reply, choices.aggregation, choices.axis);
    const { extent } = queryOf(view, metric, choices);
    return { drawing: { ...drawing, extent }, warnings: [...warnings, ...(reply.warnings ?? [])] };
  };
  const answer = useLoading(load, query, refreshOf(view));
  const onZoom = choices.axis === "time" ? (from: number, to: number) => zoomTo(view, from, to) : undefined;
  return (
    <>
      <Loaded from={answer}>
        {({ drawing, warnings }) => (
          <>
            <Chart label={metric.name} drawing={drawing} onZoom={onZoom} isLog={view.search.has("log")} />
            <Warnings warnings={warnings} />
          </>
        )}
      </Loaded>
      <Snippet
        label="The same query from a shell"
        action="Copy as curl"
        text={curlCommand("/api/v1/query", query)}
      />
    </>
  );
}

function refreshOf(view: View): number | undefined {
  return view.search.has("live") ? LIVE_MS : undefined;
}

function describe({ description, kind, unit, series, samples }: Metric): string {
  return [description, kind, unit, `${series} series`, counted(samples, "sample")]
    .filter(Boolean)
    .join(" · ");
}

export function MetricChart({ name, view }: PageProps & { name: string }): VNode {
  const load = async (signal: AbortSignal): Promise<Omit<Subject, "view"> | null> => {
    const metric = await findMetric(name, signal);
    return metric === undefined ? null : { metric, tags: await tagsOf(name, signal) };
  };
  const loading = useLoading(load, name, refreshOf(view));
  const actions = (
    <>
      {zoomOf(view) && <button onClick={() => view.change(noZoom)}>Reset zoom</button>}
      <Checkbox label="Log scale" {...view.flag("log")} />
      <Checkbox label="Live" {...view.flag("live")} />
      <EraseLink
        selection={{
          name,
          ...Object.fromEntries(filtersOf(view).map(([key, values]) => [`tag.${key}`, values])),
        }}
      />
    </>
  );
  return (
    <Card title={name} note={loading.value && describe(loading.value.metric)} actions={actions}>
      <Loaded from={loading}>
        {(found) => {
          if (found === null) return <Empty title="There is no such metric">Choose one from the list.</Empty>;
          const subject = { view, ...found, choices: choicesOf(view, found.metric, found.tags) };
          return (
            <>
              <Controls {...subject} />
              <Answer {...subject} />
            </>
          );
        }}
      </Loaded>
    </Card>
  );
}
