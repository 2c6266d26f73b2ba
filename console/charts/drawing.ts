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
  axis: "time" | "step";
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

export function pointsOf({ points, shadow = [] }: Line): Point[] {
  return [...points, ...shadow];
}

/** The value of the point nearest to `x`, if the line reaches that far. */
export function valueAt({ points }: Line, x: number): number | null {
  const after = points.findIndex(([each]) => each >= x);
  if (after === -1 || (after === 0 && points[0][0] > x)) return null;
  const isBeforeNearer = after > 0 && x - points[after - 1][0] < points[after][0] - x;
  return points[isBeforeNearer ? after - 1 : after][1];
}
