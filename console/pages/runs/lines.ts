// From the server's reply about one metric to what its chart draws.
import type { ChartLine, ChartPoint, ChartQuery, ChartReply } from "../../../schemas/runs/charts.js";
import { extentOf, type Drawing, type Line, type Mark, type Point } from "../../charts/drawing.js";
import { distinct } from "../../records.js";

/** One line of every chart: a run, or the mean of a group. */
export interface Subject {
  id: string;
  label: string;
  color: string;
  runIds: string[];
  isGroup: boolean;
}

/** The most places at which a group's runs are averaged. */
const GROUP_POINTS = 500;
const timeUnits: [title: string, seconds: number][] = [
  ["Hours", 3600],
  ["Minutes", 60],
];

/** A thinned point is drawn through its least and its greatest value, so a spike of one step survives. */
function extremesOf(point: ChartPoint): Point[] {
  if (point.length === 2) return [point];
  const [, , minX, min, maxX, max] = point;
  const [low, high]: Point[] = [
    [minX, min],
    [maxX, max],
  ];
  return minX <= maxX ? [low, high] : [high, low];
}

function meansOf({ points }: ChartLine): Point[] {
  return points.map(([x, mean]) => [x, mean]);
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

function lineOfRun(line: ChartLine, smoothing: number): Pick<Line, "points" | "shadow" | "abandoned"> {
  const raw = line.points.flatMap(extremesOf);
  const abandoned = line.abandoned?.flatMap(extremesOf);
  if (smoothing === 0) return { points: raw, abandoned };
  return { points: smoothed(meansOf(line), smoothing), shadow: raw, abandoned };
}

/** A line's height at each of some ascending places, or null where it does not reach. */
function heightsAt(points: Point[], places: number[]): (number | null)[] {
  let after = 0;
  return places.map((x) => {
    while (after < points.length && points[after][0] < x) after++;
    if (points[after]?.[0] === x) return points[after][1];
    if (after === 0 || after === points.length) return null;
    const [[fromX, fromY], [toX, toY]] = [points[after - 1], points[after]];
    return fromY === null || toY === null ? null : fromY + ((toY - fromY) * (x - fromX)) / (toX - fromX);
  });
}

/** Runs seldom log at the same moments, so each is read between its points. The band spans the runs. */
export function lineOfGroup(runs: Point[][]): Pick<Line, "points" | "band"> {
  const all = distinct(runs.flatMap((points) => points.map(([x]) => x))).sort((left, right) => left - right);
  const stride = Math.ceil(all.length / GROUP_POINTS);
  const places = all.filter((_, index) => index % stride === 0 || index === all.length - 1);
  const heights = runs.map((points) => heightsAt(points, places));
  const [points, low, high]: Point[][] = [[], [], []];
  for (const [index, x] of places.entries()) {
    const values = heights.flatMap((ofRun) => ofRun[index] ?? []);
    const [least = null, most = null] = extentOf(values) ?? [];
    points.push([x, least === null ? null : values.reduce((sum, value) => sum + value) / values.length]);
    low.push([x, least]);
    high.push([x, most]);
  }
  return { points, band: { low, high } };
}

function marksOf({ non_finite, checkpoints = [], restores = [] }: ChartLine, color: string): Mark[] {
  return [
    ...non_finite.map(([x, until]): Mark => ({ kind: "NaN or infinite", x, until, color })),
    ...checkpoints.map((x): Mark => ({ kind: "Checkpoint", x, color })),
    ...restores.map((x): Mark => ({ kind: "Recovery", x, color })),
  ];
}

/** Time since the start is drawn in the unit that suits the longest run, which is the same for every chart. */
export function timeUnitFor(longestSeconds: number): [title: string, seconds: number] {
  return timeUnits.find(([, seconds]) => longestSeconds >= 3 * seconds) ?? ["Seconds", 1];
}

function scaled(line: ChartLine, unit: number): ChartLine {
  const scale = (point: ChartPoint): ChartPoint =>
    point.map((value, index) => (index % 2 === 0 ? value! / unit : value)) as ChartPoint;
  return {
    ...line,
    points: line.points.map(scale),
    abandoned: line.abandoned?.map(scale),
    non_finite: line.non_finite.map(([from, to]) => [from / unit, to / unit]),
  };
}

export interface DrawingOptions {
  subjects: Subject[];
  smoothing: number;
  timeUnit: [title: string, seconds: number];
}

export function drawingOf(reply: ChartReply, query: ChartQuery, options: DrawingOptions): Drawing {
  const { subjects, smoothing, timeUnit } = options;
  const [axisTitle, unit] = reply.axis === "elapsed" ? timeUnit : [query.axis_metric, 1];
  const byRun = new Map(reply.lines.map((line) => [line.run_id, unit === 1 ? line : scaled(line, unit)]));
  const lines: Line[] = [];
  const marks: Mark[] = [];
  for (const { id, label, color, runIds, isGroup } of subjects) {
    const own = runIds.flatMap((runId) => byRun.get(runId) ?? []);
    if (own.length === 0) continue;
    const shape = isGroup
      ? lineOfGroup(own.map((line) => smoothed(meansOf(line), smoothing)))
      : lineOfRun(own[0], smoothing);
    lines.push({ id, color, label: isGroup ? `${label} (n=${own.length})` : label, ...shape });
    marks.push(...own.flatMap((line) => marksOf(line, color)));
  }
  const { from, to } = query;
  const isZoomed = reply.axis === query.axis && from !== undefined && to !== undefined;
  return {
    axis: reply.axis === "step" || reply.axis === "time" ? reply.axis : "number",
    axisTitle,
    lines,
    marks,
    extent: isZoomed ? [from / unit, to / unit] : undefined,
  };
}
