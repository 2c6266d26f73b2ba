// The chart of one metric.
import type { ComponentChildren, VNode } from "preact";
import { useMemo, useRef } from "preact/hooks";
import type { ChartAxis, ChartQuery, ChartReply } from "../../../schemas/runs/charts.js";
import type { RunSummary } from "../../../schemas/runs/runs.js";
import { post } from "../../api.js";
import { Chart } from "../../charts/chart.js";
import { extentOf } from "../../charts/drawing.js";
import { Loaded } from "../../components/states.js";
import { formatNumber } from "../../format.js";
import { useLoading } from "../../loading.js";
import { own } from "../../records.js";
import { linkTo, type PageProps, type View } from "../../view.js";
import { Downloads } from "./downloads.js";
import { partsOf } from "./fields.js";
import { Icon } from "./icon.js";
import { useInView } from "./in-view.js";
import { drawingOf, timeUnitFor, type Subject } from "./lines.js";

export interface Drawn extends PageProps {
  runs: RunSummary[];
  subjects: Subject[];
  /** The id of the subject under the pointer. */
  highlighted?: string;
}

interface PanelProps extends Drawn {
  name: string;
  isLarge?: boolean;
}

/** The lines of a chart share its points, so that many runs cost little more than a few. */
const sizes = {
  small: { height: 220, legendLines: 4, points: 6000, mostInLine: 500 },
  large: { height: 480, legendLines: 30, points: 30_000, mostInLine: 1000 },
};
const FEWEST_POINTS = 60;

export function smoothingOf(view: View): number {
  return Math.min(Math.max(view.number("smoothing") ?? 0, 0), 0.999);
}

function queryOf({ view, runs, name, isLarge }: PanelProps): ChartQuery {
  const [entity, key] = partsOf(view.text("x", "step"));
  const { points, mostInLine } = sizes[isLarge ? "large" : "small"];
  const ids = runs.map(({ run_id }) => run_id).sort();
  return {
    name,
    ids,
    ...(entity === "" ? { axis: key as ChartAxis } : { axis: "metric", axis_metric: key }),
    from: view.number("from"),
    to: view.number("to"),
    points: Math.min(mostInLine, Math.max(FEWEST_POINTS, Math.floor(points / ids.length))),
    abandoned: view.search.has("abandoned"),
    marks: isLarge || ids.length === 1,
  };
}

function Heading({ view, name, isLarge, children }: PanelProps & { children?: ComponentChildren }): VNode {
  const label = `Enlarge ${name}`;
  return (
    <header>
      <h3 class="clipped" title={name}>
        {name}
      </h3>
      {children}
      {!isLarge && (
        <a href={linkTo(view.segments, { metric: name }, view.search)} aria-label={label} title={label}>
          <Icon name="enlarge" />
        </a>
      )}
    </header>
  );
}

function Curves(props: PanelProps): VNode {
  const { view, name, runs, subjects, highlighted, isLarge } = props;
  const query = queryOf(props);
  const loading = useLoading(
    async (signal) => ({ query, reply: await post<ChartReply>("/api/v1/run-charts", query, signal) }),
    [query, runs.map(({ updated_at }) => updated_at).sort()],
  );
  const timeUnit = timeUnitFor(Math.max(...runs.map((run) => run.duration_seconds)));
  const options = { subjects, smoothing: smoothingOf(view), timeUnit };
  const drawing = useMemo(
    () => loading.value && drawingOf(loading.value.reply, loading.value.query, options),
    [loading.value, JSON.stringify(options)],
  );
  const axis = loading.value?.reply.axis;
  const zoom = (from: number, to: number): void => {
    const unit = axis === "elapsed" ? timeUnit[1] : 1;
    const isWhole = axis === "step" || axis === "time";
    const range = isWhole
      ? { from: Math.floor(from), to: Math.ceil(to) }
      : { from: from * unit, to: to * unit };
    // A metric without steps is drawn by time, so zooming it puts the others on that axis too.
    view.change(axis === query.axis ? range : { ...range, x: axis });
  };
  const isLog = view.search.has("log");
  const { height, legendLines } = sizes[isLarge ? "large" : "small"];
  return (
    <>
      <Heading {...props}>{drawing && <Downloads {...{ query, runs, drawing, isLog }} />}</Heading>
      <Loaded from={{ ...loading, value: drawing }}>
        {(drawn) => (
          <Chart
            label={name}
            drawing={drawn}
            syncKey={axis}
            onZoom={zoom}
            {...{ isLog, height, legendLines, highlighted }}
          />
        )}
      </Loaded>
    </>
  );
}

/** A metric that each run logs once, such as a final score, has no curve. */
function Bars(props: PanelProps): VNode {
  const { name, runs, subjects } = props;
  const lastValues = new Map(runs.map((run) => [run.run_id, Number(run.metrics[name].last)]));
  const bars = subjects.flatMap(({ label, color, runIds }) => {
    const values = runIds.flatMap((id) => lastValues.get(id) ?? []);
    return values.length === 0
      ? []
      : { label, color, value: values.reduce((sum, each) => sum + each) / values.length };
  });
  const [low, high] = extentOf([0, ...bars.map(({ value }) => value)])!;
  const percent = (length: number): string =>
    `${Number.isFinite(length) ? (100 * length) / (high - low || 1) : 0}%`;
  return (
    <>
      <Heading {...props} />
      <ul class="plot-rows" aria-label={name} tabIndex={0}>
        {bars.map(({ label, color, value }) => (
          <li>
            <span class="clipped" title={label}>
              {label}
            </span>
            <span class="track">
              <span
                class="bar"
                style={{
                  left: percent(Math.min(value, 0) - low),
                  width: percent(Math.abs(value)),
                  background: `var(--${color})`,
                }}
              />
            </span>
            <span class="number">{Number.isFinite(value) ? formatNumber(value) : String(value)}</span>
          </li>
        ))}
      </ul>
    </>
  );
}

function contentOf(given: PanelProps): VNode {
  const { name, isLarge } = given;
  const runs = given.runs.filter(({ metrics }) => own(metrics, name));
  const isSingle = runs.every(({ metrics }) => metrics[name].count + (metrics[name].non_finite ?? 0) <= 1);
  return isSingle && given.runs.length > 1 && !isLarge ? (
    <Bars {...given} runs={runs} />
  ) : (
    <Curves {...given} runs={runs} />
  );
}

/** Out of view it keeps what it last showed, and asks the server for nothing. */
export function Panel(props: PanelProps): VNode {
  const [holder, isInView] = useInView<HTMLElement>();
  const content = useRef<VNode>();
  if (isInView) content.current = contentOf(props);
  return (
    <section class="card panel" ref={holder} aria-busy={isInView === undefined}>
      {content.current ?? <Heading {...props} />}
    </section>
  );
}
