// From the replies about runs to what the chart draws.
import type {
  Curve,
  CurvePoint,
  CurvesReply,
  RunDetail,
  RunGroupsReply,
  RunSummary,
} from "../../../schemas/runs/runs.js";
import { get, path } from "../../api.js";
import type { Drawing, Line, Mark, Point } from "../../charts/drawing.js";
import { formatTags } from "../../format.js";
import { seriesColor } from "../../theme.js";

export interface CurveRequest {
  name: string;
  from_step?: number;
  to_step?: number;
}

export interface RunCurve {
  run: RunSummary;
  curve?: Curve;
  detail?: RunDetail;
}

export function labelOf({ name, run_id }: RunSummary): string {
  return name ?? run_id;
}

export async function loadCurve(
  run: RunSummary,
  { name, ...steps }: CurveRequest,
  signal: AbortSignal,
): Promise<RunCurve> {
  const route = path`/api/v1/runs/${run.run_id}`;
  const hasMoments = run.checkpoint_count + run.recovery_count > 0;
  const [{ curves }, detail] = await Promise.all([
    get<CurvesReply>(`${route}/curves`, { name: [name], ...steps }, signal),
    hasMoments ? get<RunDetail>(route, {}, signal) : undefined,
  ]);
  return { run, curve: curves[0], detail };
}

/** A thinned point is drawn through its least and its greatest value, so a spike of one step survives. */
function extremesOf({ step, min, min_step, max, max_step }: CurvePoint): Point[] {
  if (min_step === null || max_step === null) return [[step, null]];
  if (min_step === max_step) return [[max_step, max]];
  const [low, high]: Point[] = [
    [min_step, min],
    [max_step, max],
  ];
  return min_step < max_step ? [low, high] : [high, low];
}

/** An exponential moving average, corrected so that it does not begin at zero. */
export function smoothed(points: Point[], weight: number): Point[] {
  let [sum, total] = [0, 0];
  return points.map(([x, y]) => {
    if (y === null) return [x, null];
    sum = sum * weight + y;
    total = total * weight + 1;
    return [x, sum / total];
  });
}

function lineOf({ run, curve }: RunCurve, color: string, smoothing: number): Line {
  const points = curve?.points ?? [];
  const line = { label: labelOf(run), color, points: points.flatMap(extremesOf) };
  if (smoothing === 0) return line;
  const means = points.map(({ step, mean }): Point => [step, mean]);
  return { ...line, points: smoothed(means, smoothing), shadow: line.points };
}

function marksOf({ curve, detail }: RunCurve, color: string): Mark[] {
  const at = (kind: Mark["kind"], moments: { step: number | null }[] = []): Mark[] =>
    moments.flatMap(({ step }) => (step === null ? [] : [{ kind, x: step, color }]));
  const nonFinite = (curve?.points ?? [])
    .filter((point) => point.non_finite > 0)
    .map(({ step, end_step }): Mark => ({ kind: "NaN or infinite", x: step, until: end_step, color }));
  return [...nonFinite, ...at("Checkpoint", detail?.checkpoints), ...at("Recovery", detail?.recoveries)];
}

export function drawingOfRuns(
  curves: RunCurve[],
  { from_step = 0, to_step = Infinity }: CurveRequest,
  smoothing: number,
): Drawing {
  const marks = curves.flatMap((curve, index) => marksOf(curve, seriesColor(index)));
  return {
    axis: "step",
    lines: curves.map((curve, index) => lineOf(curve, seriesColor(index), smoothing)),
    marks: marks.filter(({ x }) => x >= from_step && x < to_step),
  };
}

/** The mean of each group of runs that differ only in their seed, in a band from the lowest run to the highest. */
export function drawingOfGroups({ groups }: RunGroupsReply, smoothing: number): Drawing {
  const lines = groups.map(({ group, run_ids, points }, index): Line => {
    const along = (valueOf: (point: (typeof points)[number]) => number | null): Point[] =>
      smoothed(
        points.map((point) => [point.step, valueOf(point)]),
        smoothing,
      );
    return {
      label: `${formatTags(group) || "All"} (n=${run_ids.length})`,
      color: seriesColor(index),
      points: along(({ mean }) => mean),
      band: { low: along(({ min }) => min), high: along(({ max }) => max) },
    };
  });
  return { axis: "step", lines };
}
