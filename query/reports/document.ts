// A report before it has a format. All text here is plain, and each format escapes it.
import type { Interval } from "../../schemas/experiments/compare.js";

export interface Table {
  type: "table";
  caption: string;
  columns: { heading: string; isText?: boolean }[];
  rows: string[][];
}

/** Estimates with their intervals, one to a line. */
export interface Plot {
  type: "plot";
  title: string;
  /** Whether zero is a reference, as it is for differences. */
  marksZero: boolean;
  /** A `box` is an inner range, drawn thicker. */
  points: { label: string; value: number; interval: Interval | null; box?: Interval }[];
}

export type Block =
  | { type: "heading"; text: string }
  | { type: "paragraph"; text: string }
  | { type: "list"; items: string[] }
  | Table
  | Plot;

export interface Report {
  title: string;
  blocks: Block[];
}

const MISSING = "n/a";

export function formatFigure(value: number | null | undefined, digits = 4): string {
  if (value == null || !Number.isFinite(value)) return MISSING;
  const size = Math.abs(value);
  if (size !== 0 && (size < 1e-3 || size >= 1e12)) return value.toExponential(digits - 2);
  return String(size >= 10 ** digits ? Math.round(value) : Number(value.toPrecision(digits)));
}

/** A p-value too small for a double is still not zero. */
export function formatP(value: number | null): string {
  return value === 0 ? "<1e-300" : formatFigure(value, 3);
}

export function formatInterval(interval: Interval | null): string {
  return interval === null ? MISSING : `[${interval.map((end) => formatFigure(end)).join(", ")}]`;
}

export function oneLine(text: string): string {
  return text.replace(/[\s\p{Cc}]+/gu, " ").trim();
}

export function shortened(text: string, length: number): string {
  const characters = [...text];
  return characters.length <= length ? text : `${characters.slice(0, length - 1).join("")}…`;
}
