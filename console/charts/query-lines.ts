import type { Metric } from "../catalogue.js";
import type { QueryReply } from "../../schemas/metrics/query.js";
import { formatTags } from "../format.js";
import { seriesColor } from "../theme.js";
import type { Drawing, Line, Mark } from "./drawing.js";

export const MOST_LINES = 24;

export function lifetimeOf({ first_timestamp, last_timestamp }: Metric): [number, number] {
  return [Date.parse(first_timestamp ?? "") || Date.now(), Date.parse(last_timestamp ?? "") || Date.now()];
}

/** One tag needs no name: the page has just been grouped by it. */
export function labelOfGroup(group: Record<string, string>): string {
  const values = Object.values(group);
  return values.length === 1 && values[0] !== "" ? values[0] : formatTags(group);
}

/** A line for each group of a reply, and a mark wherever it counted non-finite values. */
export function drawingOfRows(
  { rows }: QueryReply,
  aggregation: string,
  axis: Drawing["axis"],
): { drawing: Drawing; warnings: string[] } {
  const lines = new Map<string, Line>();
  const marks: Mark[] = [];
  for (const row of rows) {
    const key = JSON.stringify(row.group);
    const line = lines.get(key) ?? {
      label: labelOfGroup(row.group) || aggregation,
      color: seriesColor(lines.size),
      points: [],
    };
    lines.set(key, line);
    const x = row.step ?? Date.parse(row.timestamp!);
    const value = row[aggregation];
    line.points.push([x, typeof value === "number" ? value : null]);
    if (row.non_finite) marks.push({ kind: "NaN or infinite", x, color: line.color });
  }
  return {
    drawing: { axis, lines: [...lines.values()].slice(0, MOST_LINES), marks },
    warnings: crowdingOf(lines.size),
  };
}

export function crowdingOf(lineCount: number): string[] {
  return lineCount > MOST_LINES
    ? [`Only ${MOST_LINES} of ${lineCount} lines are drawn. Add a filter to see others.`]
    : [];
}
