import type { VNode } from "preact";
import { useMemo } from "preact/hooks";
import type { CallFigures, OverviewReply } from "../../../schemas/traces/usage.js";
import { Chart, Swatch } from "../../charts/chart.js";
import { extentOf, type Drawing, type Point } from "../../charts/drawing.js";
import { extentOfWindow } from "../../charts/time-ranges.js";
import { Select, Toolbar } from "../../components/fields.js";
import { Card, Figures, Page } from "../../components/page.js";
import { Empty, Loaded, NothingYet, Warnings } from "../../components/states.js";
import { numberColumn, Table, type Column } from "../../components/table.js";
import { formatDollars, formatMillis, formatNumber, formatPercent } from "../../format.js";
import { useReply } from "../../loading.js";
import { address } from "../../session.js";
import { seriesColor } from "../../theme.js";
import { linkTo, type Changes, type PageProps, type View } from "../../view.js";
import { zoomOf, zoomTo } from "../explore/query.js";
import { FilterChips, llmTabs, parametersOf, RangeField, rangeOf } from "./section.js";
import { formatTokens, meanScoresColumn, tokenCount, usageColumns } from "./usage.js";

type Group = OverviewReply["groups"][number];
type AnswerProps = PageProps & { overview: OverviewReply };

const dimensions = ["model", "service", "user"];
const percentiles = { p50: "p50_ms", p95: "p95_ms", p99: "p99_ms" } as const;
const USUAL_GROUPS = 10;
const MOST_GROUPS = 100;

function groupedBy(view: View): string {
  return view.text("by", "model");
}

function labelOf(view: View, group: string): string {
  return group || `No ${groupedBy(view)}`;
}

function tracesLink(view: View, changes: Changes = {}): string {
  return linkTo(["traces"], { ...parametersOf(view, dimensions), ...rangeOf(view), ...changes });
}

interface Measure {
  title: string;
  valueOf(figures: CallFigures): number | null;
  /** For an interval without calls: a sum is 0 there, but a percentile has no value. */
  whenIdle: 0 | null;
  /** What else narrows the list of traces that the chart leads to. */
  traces?: Changes;
}

function drawingOf(view: View, { groups, rows, interval_ms }: OverviewReply, measure: Measure): Drawing {
  const asked = zoomOf(view) ?? extentOfWindow(view.text("window")) ?? [];
  const [from, to] = extentOf([...asked, ...rows.map(({ timestamp }) => Date.parse(timestamp))])!;
  const first = Math.floor(from / interval_ms) * interval_ms;
  const times = Array.from(
    { length: 1 + (to - first) / interval_ms },
    (_, place) => first + place * interval_ms,
  );
  const lines = groups.slice(0, USUAL_GROUPS).map((figures, index) => {
    const own = rows.filter(({ group }) => group === figures.group);
    const values = new Map(own.map((row) => [Date.parse(row.timestamp), measure.valueOf(row)]));
    const points = times.map((time): Point => [
      time,
      values.has(time) ? values.get(time)! : measure.whenIdle,
    ]);
    return {
      label: labelOf(view, figures.group),
      color: seriesColor(index),
      points: measure.valueOf(figures) === null ? [] : points.filter(([, value]) => value !== null),
    };
  });
  return { axis: "time", lines: lines.filter(({ points }) => points.length > 0) };
}

function MeasureChart({
  view,
  overview,
  measure,
  control,
}: AnswerProps & { measure: Measure; control?: VNode }): VNode {
  const drawing = useMemo(() => drawingOf(view, overview, measure), [overview, measure.title]);
  const actions = (
    <>
      {control}
      <a href={tracesLink(view, measure.traces)} aria-label={`Traces behind ${measure.title}`}>
        See traces
      </a>
    </>
  );
  return (
    <Card title={measure.title} actions={actions}>
      {drawing.lines.length > 0 ? (
        <Chart
          label={measure.title}
          drawing={drawing}
          height={190}
          onZoom={(from, to) => zoomTo(view, from, to)}
        />
      ) : (
        <Empty title="No call has this figure" />
      )}
    </Card>
  );
}

function Charts({ view, overview }: AnswerProps): VNode {
  const level = view.text("percentile", "p95");
  const field = Object.entries(percentiles).find(([name]) => name === level)?.[1] ?? percentiles.p95;
  const sums: Measure[] = [
    { title: "Cost in dollars", valueOf: (each) => each.cost_usd, whenIdle: 0 },
    { title: "Requests", valueOf: (each) => each.requests, whenIdle: 0 },
    { title: "Errors", valueOf: (each) => each.errors, whenIdle: 0, traces: { call_status: "error" } },
    { title: "Input tokens", valueOf: (each) => each.input_tokens, whenIdle: 0 },
    { title: "Output tokens", valueOf: (each) => each.output_tokens, whenIdle: 0 },
  ];
  const latency: Measure = {
    title: `Latency in ms, ${level}`,
    valueOf: (each) => each[field],
    whenIdle: null,
  };
  const levels = Object.keys(percentiles).map((percentile) => (
    <button class="small" aria-pressed={percentile === level} onClick={() => view.change({ percentile })}>
      {percentile}
    </button>
  ));
  return (
    <div class="halves">
      {sums.map((measure) => (
        <MeasureChart view={view} overview={overview} measure={measure} />
      ))}
      <MeasureChart
        view={view}
        overview={overview}
        measure={latency}
        control={<div class="row switch">{levels}</div>}
      />
    </div>
  );
}

function groupColumns({ view, overview }: AnswerProps): Column<Group>[] {
  const by = groupedBy(view);
  const linked = (text: string, { group }: Group, changes?: Changes): VNode | string =>
    group === "" ? text : <a href={tracesLink(view, { [by]: group, ...changes })}>{text}</a>;
  const latency = Object.entries(percentiles).map(([name, field]) =>
    numberColumn<Group>(name, (each) => each[field], formatMillis),
  );
  return [
    {
      title: by[0].toUpperCase() + by.slice(1),
      sortBy: ({ group }) => group,
      cell: (each) => {
        const place = overview.groups.indexOf(each);
        return (
          <>
            {place < USUAL_GROUPS && <Swatch color={seriesColor(place)} />}{" "}
            {linked(labelOf(view, each.group), each)}
          </>
        );
      },
    },
    numberColumn("Requests", (each) => each.requests, formatNumber),
    {
      ...numberColumn("Errors", (each) => each.errors, formatNumber),
      cell: (each) =>
        each.errors === 0 ? "0" : linked(formatNumber(each.errors), each, { call_status: "error" }),
    },
    ...usageColumns<Group>((each) => each),
    ...latency,
    ...(overview.groups.some(({ scores }) => scores.length > 0) ? [meanScoresColumn<Group>()] : []),
    {
      title: "Narrow",
      kind: "tight",
      cell: ({ group }) => group && <a href={linkTo(["llm"], { [by]: group }, view.search)}>Only this</a>,
    },
  ];
}

function Answer({ view, overview }: AnswerProps): VNode {
  const { totals, groups, group_count, interval_ms, warnings = [] } = overview;
  if (totals.requests === 0) return <Empty title="No call matches" />;
  const by = groupedBy(view);
  const unpriced = `The cost leaves out ${formatNumber(totals.unpriced)} of the calls, because their model has no price. PUT /api/v1/prices/{model} sets one.`;
  const cached =
    totals.input_tokens && totals.cache_read_tokens !== null
      ? totals.cache_read_tokens / totals.input_tokens
      : null;
  const figures = {
    Cost: totals.cost_usd === null && totals.unpriced > 0 ? "unpriced" : formatDollars(totals.cost_usd),
    Requests: formatNumber(totals.requests),
    Errors: `${formatNumber(totals.errors)} (${formatPercent(totals.errors / totals.requests)})`,
    Tokens: formatNumber(tokenCount(totals)),
    "Input from the cache": formatPercent(cached),
    "Latency, p50": formatMillis(totals.p50_ms),
    "Latency, p95": formatMillis(totals.p95_ms),
    ...(totals.first_token_p50_ms !== null && {
      "First token, p50": formatMillis(totals.first_token_p50_ms),
    }),
  };
  const isCut = groups.length < group_count;
  const more = isCut && groups.length < MOST_GROUPS && (
    <button onClick={() => view.change({ groups: MOST_GROUPS })}>Show more</button>
  );
  const drawn = group_count > USUAL_GROUPS ? ` of the ${USUAL_GROUPS} costliest` : "";
  return (
    <>
      <Figures figures={figures} />
      <Warnings warnings={[...warnings, ...(totals.unpriced > 0 ? [unpriced] : [])]} />
      <Card
        title={`By ${by}`}
        note={
          isCut
            ? `The ${groups.length} costliest of ${formatNumber(group_count)}`
            : `${formatTokens(totals)} tokens in all`
        }
        actions={more}
      >
        <Table label={`Calls by ${by}`} columns={groupColumns({ view, overview })} rows={groups} />
      </Card>
      <p class="muted">
        Each point covers {formatMillis(interval_ms)}
        {drawn}. Drag across a chart to narrow the range, and then see its traces.
      </p>
      <Charts view={view} overview={overview} />
    </>
  );
}

export function OverviewPage({ view }: PageProps): VNode {
  const loading = useReply<OverviewReply>("/api/v1/llm/overview", {
    by: groupedBy(view),
    limit: view.number("groups") ?? USUAL_GROUPS,
    ...parametersOf(view, dimensions),
    ...rangeOf(view),
  });
  const isUnused = view.search.size === 0 && !loading.isBusy && loading.value?.totals.requests === 0;
  return (
    <Page title="Calls to models" tabs={llmTabs} actions={<button onClick={loading.reload}>Refresh</button>}>
      {isUnused ? (
        <NothingYet title="No calls to models yet">
          Instrument your client with any OpenTelemetry library, and set{" "}
          <code>OTEL_EXPORTER_OTLP_ENDPOINT={address}</code>.
        </NothingYet>
      ) : (
        <>
          <Toolbar>
            <Select label="Group by" choices={dimensions} {...view.field("by", "model")} />
            <RangeField view={view} />
            <FilterChips view={view} names={dimensions} />
          </Toolbar>
          <Loaded from={loading}>{(overview) => <Answer view={view} overview={overview} />}</Loaded>
        </>
      )}
    </Page>
  );
}
