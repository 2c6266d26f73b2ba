// What a chart shows. Times are in milliseconds, and colours are the names of the theme's variables.

/** `null` breaks the line. */
export type Point = [x: number, y: number | null];

export interface Line {
  label: string;
  color: string;
  /** Ascending in x. */
  points: Point[];
  /** Drawn faintly behind, such as the values before smoothing. */
  shadow?: Point[];
  /** Drawn faintly and dashed: what a run logged before it went back to a checkpoint. */
  abandoned?: Point[];
  /** What `highlighted` knows it by. */
  id?: string;
  band?: { low: Point[]; high: Point[] };
}

export const markSymbols = { "NaN or infinite": "✕", Checkpoint: "▲", Recovery: "◆", Alert: "▼" };

export interface Mark {
  kind: keyof typeof markSymbols;
  x: number;
  /** Shades the chart from `x` to here. */
  until?: number;
  color: string;
}

export interface Drawing {
  axis: "time" | "step" | "number";
  /** What the axis `number` measures. */
  axisTitle?: string;
  lines: Line[];
  marks?: Mark[];
  /** The height of a dashed rule. */
  threshold?: number;
  /** The ends of the x axis. Left out, those of the data. */
  extent?: [number, number];
}

/** The least and greatest of some numbers. Spreading them into `Math.min` would overflow the stack. */
export function extentOf(values: (number | null)[]): [number, number] | undefined {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) {
    if (value === null || !Number.isFinite(value)) continue;
    low = Math.min(low, value);
    high = Math.max(high, value);
  }
  return low <= high ? [low, high] : undefined;
}

export function pointsOf({ points, shadow = [], abandoned = [] }: Line): Point[] {
  return [...points, ...shadow, ...abandoned];
}

export function axisTitleOf({ axis, axisTitle = "" }: Drawing): string {
  return { time: "Time", step: "Step", number: axisTitle }[axis];
}

export function xRange({ axis, extent, lines, marks = [] }: Drawing): [number, number] {
  const places = [...lines.flatMap(pointsOf).map(([x]) => x), ...marks.map(({ x }) => x)];
  const [from, to] = extent ?? extentOf(places) ?? [0, 1];
  const margin = axis === "time" ? 30_000 : Math.max(1, Math.abs(from) / 1e6);
  // The ticks of a narrower axis could not be told apart.
  return to - from > Math.abs(to) * 1e-13 ? [from, to] : [from - margin, to + margin];
}

function nearestPoint(points: Point[], x: number): Point | undefined {
  let [low, high] = [0, points.length - 1];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (points[middle][0] < x) low = middle;
    else high = middle;
  }
  return high > low && x - points[low][0] >= points[high][0] - x ? points[high] : points[low];
}

/** The place nearest to `x` at which some line has a point. */
export function snapped({ lines }: Drawing, x: number): number | undefined {
  const places = lines.flatMap(({ points }) => nearestPoint(points, x)?.[0] ?? []);
  return places.sort((left, right) => Math.abs(left - x) - Math.abs(right - x))[0];
}

/** The value of the point nearest to `x`, if the line reaches that far. */
export function valueAt({ points }: Line, x: number): number | null {
  const reaches = points.length > 0 && points[0][0] <= x && x <= points[points.length - 1][0];
  return reaches ? nearestPoint(points, x)![1] : null;
}
