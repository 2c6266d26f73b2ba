import type { Readable } from "node:stream";
import { HOUR, MILLISECOND, type Micros } from "../../../schemas/common/time.js";
import { resultJson } from "../../prometheus/api/result-json.js";
import { defaultLimits } from "../../prometheus/engine/index.js";
import { readRange, type StepSeries } from "../read-ranges.js";
import { invalidParameter, type LokiCall } from "./parameters.js";

const DEFAULT_SERIES = 100;
const MAX_SERIES = 10_000;

const noNotes = { warnings: [], infos: [] };

function totalOf({ points }: StepSeries): number {
  return points.reduce((total, [, bytes]) => total + bytes, 0);
}

/** One series for each name, over all the series that have a label of that name. */
function byLabelName(series: StepSeries[], names: string[]): StepSeries[] {
  return names.flatMap((name) => {
    const totals = new Map<number, number>();
    for (const { points } of series.filter(({ labels }) => labels.has(name)))
      for (const [step, bytes] of points) totals.set(step, (totals.get(step) ?? 0) + bytes);
    const points = [...totals].sort(([left], [right]) => left - right);
    return points.length === 0 ? [] : { labels: new Map([[name, ""]]), points };
  });
}

/** The bytes of lines in each of `count` intervals from `from`, for the largest series first. */
async function readVolumes(call: LokiCall, from: Micros, step: Micros, count: number): Promise<StepSeries[]> {
  const { book, parameters } = call;
  const [logs] = parameters.selections("query");
  const targets = parameters.text("targetLabels")?.split(",") ?? logs.matchers.map(({ name }) => name);
  const names = [...new Set(targets.length > 0 ? targets : ["service_name"])];
  if (!names.every((name) => /^[a-zA-Z_]\w*$/.test(name)))
    throw invalidParameter("targetLabels", "it must be names of labels, with commas between them");
  const series = await readRange(
    book,
    { name: "bytes_over_time", logs, range: step, offset: 0, grouping: { keep: true, names } },
    { start: from + step - 1, step, count },
  );
  const isByName = parameters.choice("aggregateBy", ["series", "labels"]) === "labels";
  return (isByName ? byLabelName(series, names) : series)
    .sort((left, right) => totalOf(right) - totalOf(left))
    .slice(0, parameters.count("limit", DEFAULT_SERIES, MAX_SERIES));
}

export async function volume(call: LokiCall): Promise<string | Readable> {
  const { from, to } = call.parameters.span(HOUR);
  const series = from < to ? await readVolumes(call, from, to - from, 1) : [];
  const samples = series.map((one) => ({ labels: one.labels, value: totalOf(one) }));
  return resultJson({ type: "vector", time: Math.floor(to / MILLISECOND), samples, ...noNotes }, Infinity);
}

export async function volumeRange(call: LokiCall): Promise<string | Readable> {
  const span = call.parameters.span(HOUR);
  const step = call.parameters.step(span);
  const count = Math.ceil((span.to - span.from) / step);
  if (count > defaultLimits.maxSteps)
    throw invalidParameter("step", `it gives over ${defaultLimits.maxSteps} points. Make it longer`);
  const series = (count > 0 ? await readVolumes(call, span.from, step, count) : []).map(
    ({ labels, points }) => ({
      labels,
      times: Float64Array.from(points, ([index]) =>
        Math.floor((span.from + (index + 1) * step) / MILLISECOND),
      ),
      values: Float64Array.from(points, ([, bytes]) => bytes),
    }),
  );
  return resultJson({ type: "matrix", series, ...noNotes }, Infinity);
}
