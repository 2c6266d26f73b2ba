import type { VNode } from "preact";
import type { TracesReply } from "../../../schemas/traces/traces.js";
import { Badge } from "../../components/badge.js";
import { Checkbox, Input, Select, Toolbar, type Choice } from "../../components/fields.js";
import { Page } from "../../components/page.js";
import { LineageChips, Pager, searchField, searchOf } from "../../components/paging.js";
import { Empty, Loaded, NothingYet, Warnings } from "../../components/states.js";
import { numberColumn, Table, type Column } from "../../components/table.js";
import { counted, formatMillis, formatTime } from "../../format.js";
import { useReply } from "../../loading.js";
import { distinct } from "../../records.js";
import { address } from "../../session.js";
import { linkTo, type PageProps, type View } from "../../view.js";
import { Marked, Sought } from "../llm/long-text.js";
import { FilterChips, RangeField, rangeOf } from "../llm/section.js";
import { ScoreBadge, THUMBS, usageColumns } from "../llm/usage.js";
import { DatasetButton, useChosenTraces, type ChosenTraces } from "./dataset.js";

type Trace = TracesReply["traces"][number];

const scoreFilters = ["score", "min_score", "max_score"];

const spanFilters = ["name", "service", "status", "min_duration"];
const traceFilters = ["text", "model", "call_status", "min_cost", "user", "conversation"];
const filters = [...spanFilters, ...traceFilters, ...scoreFilters];

function traceColumn(view: View): Column<Trace> {
  const cell = ({ trace_id, name, error_count, usage, span_count, services, user }: Trace): VNode => (
    <div class="trace-name">
      <a href={linkTo(["trace", trace_id], { text: view.text("text") })}>{name || "Unnamed"}</a>{" "}
      {(error_count > 0 || Boolean(usage?.errors)) && <Badge word="error" />}
      <div class="muted clipped" title={services.join(", ")}>
        {[user, counted(span_count, "span"), services.join(", ")].filter(Boolean).join(" · ")}
      </div>
    </div>
  );
  return { title: "Trace", cell };
}

const messagesColumn: Column<Trace> = {
  title: "Input and output",
  cell: ({ input, output }) => (
    <div class="previews">
      {Object.entries({ in: input, out: output }).map(
        ([side, text]) =>
          text && (
            <div class="preview clipped" title={text}>
              <span class="side">{side}</span> <Marked text={text} />
            </div>
          ),
      )}
    </div>
  ),
};

const modelColumn: Column<Trace> = {
  title: "Model",
  cell: ({ usage }) =>
    usage?.models.map((model) => (
      <div class="clipped model" title={model}>
        {model}
      </div>
    )),
};

const scoresColumn: Column<Trace> = {
  title: "Scores",
  cell: ({ scores }) => (
    <div class="row badges">
      {scores.map((score) => (
        <ScoreBadge {...score} />
      ))}
    </div>
  ),
};

function choiceColumn(chosen: ChosenTraces): Column<Trace> {
  const cell = ({ trace_id, input }: Trace): VNode | null =>
    input === null ? null : <Checkbox isBare label={`Choose ${trace_id}`} {...chosen.field(trace_id)} />;
  return { title: "Choose", kind: "tight", cell };
}

/** A page of traces that call no model has no use for most columns. */
function columnsFor(view: View, traces: Trace[], chosen: ChosenTraces): Column<Trace>[] {
  const ifAny = (has: (trace: Trace) => unknown, ...columns: Column<Trace>[]): Column<Trace>[] =>
    traces.some(has) ? columns : [];
  return [
    { title: "Time", kind: "tight", cell: ({ start }) => formatTime(start) },
    traceColumn(view),
    ...ifAny(({ input, output }) => input ?? output, messagesColumn),
    ...ifAny(({ usage }) => usage, modelColumn, ...usageColumns<Trace>(({ usage }) => usage)),
    numberColumn("Duration", (trace) => trace.duration_ms, formatMillis),
    ...ifAny(({ scores }) => scores.length, scoresColumn),
    ...ifAny(({ input }) => input, choiceColumn(chosen)),
  ];
}

/** A short way to the score filters that the thumbs need. */
function ThumbsField({ view }: PageProps): VNode {
  const settings = { "": ["", "", ""], up: [THUMBS, "1", ""], down: [THUMBS, "", "0"] };
  const isSet = (values: string[]): boolean =>
    scoreFilters.every((name, place) => view.text(name) === values[place]);
  const choose = (choice: string): void => {
    const [score, min_score, max_score] = settings[choice as keyof typeof settings];
    view.change({ score, min_score, max_score, cursor: undefined });
  };
  const [value = ""] = Object.entries(settings).find(([, values]) => isSet(values)) ?? [];
  return <Select label="Thumbs" choices={[["", "Any"], "up", "down"]} value={value} onChange={choose} />;
}

function Filters({ view, traces }: PageProps & { traces: Trace[] }): VNode {
  const seen = (valuesOf: (trace: Trace) => string[]): string[] => distinct(traces.flatMap(valuesOf));
  const statuses: Choice[] = [["", "Any"], "error"];
  const number = { size: "short", type: "number" } as const;
  return (
    <>
      <Toolbar>
        <Input label="Prompt or reply contains" type="search" size="wide" {...searchField(view, "text")} />
        <Select label="Status" choices={statuses} {...searchField(view, "status")} />
        <ThumbsField view={view} />
        <RangeField view={view} />
        <FilterChips view={view} names={["conversation", "call_status"]} />
        <LineageChips view={view} />
      </Toolbar>
      <div class="toolbar further">
        <Input label="Span name" {...searchField(view, "name")} />
        <Input
          label="Service"
          suggestions={seen(({ services }) => services)}
          {...searchField(view, "service")}
        />
        <Input
          label="Model"
          suggestions={seen(({ usage }) => usage?.models ?? [])}
          {...searchField(view, "model")}
        />
        <Input
          label="User"
          suggestions={seen(({ user }) => (user ? [user] : []))}
          {...searchField(view, "user")}
        />
        <Input label="Longer than" size="short" placeholder="500ms" {...searchField(view, "min_duration")} />
        <Input label="Least cost, $" {...number} {...searchField(view, "min_cost")} />
        <Input
          label="Score"
          suggestions={seen(({ scores }) => scores.map(({ name }) => name))}
          {...searchField(view, "score")}
        />
        {scoreFilters.some((name) => view.text(name) !== "") && (
          <>
            <Input label="At least" {...number} {...searchField(view, "min_score")} />
            <Input label="At most" {...number} {...searchField(view, "max_score")} />
          </>
        )}
      </div>
    </>
  );
}

export function TracesPage({ view }: PageProps): VNode {
  const loading = useReply<TracesReply>("/api/v1/traces", { ...searchOf(view, filters), ...rangeOf(view) });
  const chosen = useChosenTraces();
  const isUnused = view.search.size === 0 && !loading.isBusy && loading.value?.traces.length === 0;
  return (
    <Page
      title="Traces"
      actions={
        <>
          {chosen.ids.length > 0 && <DatasetButton chosen={chosen} />}
          <button onClick={loading.reload}>Refresh</button>
        </>
      }
    >
      {isUnused ? (
        <NothingYet title="No traces yet">
          Set <code>OTEL_EXPORTER_OTLP_ENDPOINT={address}</code> for any OpenTelemetry SDK.
        </NothingYet>
      ) : (
        <div class="card stack trace-list">
          <Filters view={view} traces={loading.value?.traces ?? []} />
          <Loaded from={loading}>
            {({ traces, next_cursor, warnings }) => (
              <Sought.Provider value={view.text("text")}>
                <Warnings warnings={warnings} />
                {traces.length > 0 ? (
                  <Table label="Traces" columns={columnsFor(view, traces, chosen)} rows={traces} />
                ) : (
                  <Empty title="No trace matches" />
                )}
                <Pager view={view} next={next_cursor} />
              </Sought.Provider>
            )}
          </Loaded>
        </div>
      )}
    </Page>
  );
}
