import type { SeriesKind } from "../../schemas/metrics/series.js";
import { oncePerSeries, type Distribution, type Point } from "./points.js";

/** No escape exists for these, or InfluxDB's releases disagree about it. */
const UNWRITABLE = /\p{Cc}|\\(?=[,=" ]|$)/gu;
const reservedTagKeys = new Set(["time", "_field", "_measurement"]);
const addingKinds = new Set<SeriesKind>(["counter", "histogram", "delta_updown", "delta_histogram"]);

function escapeName(text: string, special: RegExp): string {
  return text.replace(UNWRITABLE, encodeURIComponent).replace(special, "\\$&");
}

const headOf = oncePerSeries(({ name, tags }) => {
  let head = escapeName(name, /[, ]/g).replace(/^#/, "%23");
  for (const [key, value] of tags) {
    if (key === "" || value === "") continue;
    const allowedKey = reservedTagKeys.has(key) ? `${key}_` : key;
    head += `,${escapeName(allowedKey, /[,= ]/g)}=${escapeName(value, /[,= ]/g)}`;
  }
  return head;
});

function textField(key: string, text: string): string {
  return `${key}="${text.replace(/\p{Cc}/gu, encodeURIComponent).replace(/["\\]/g, "\\$&")}"`;
}

/** Always a float, since InfluxDB refuses a field that changes its type. It has no NaN or infinity. */
function numberField(key: string, value: number): string {
  return Number.isFinite(value) ? `${key}=${value}` : textField(`${key}_non_finite`, String(value));
}

function distributionFields(distribution: Distribution): string[] {
  const { bounds, counts, quantiles = [] } = distribution;
  const fields: string[] = [];
  for (const key of ["count", "sum", "min", "max"] as const) {
    if (distribution[key] !== undefined) fields.push(numberField(key, Number(distribution[key])));
  }
  let atOrBelow = 0;
  counts.forEach((count, index) => fields.push(`le_${bounds[index] ?? "inf"}=${(atOrBelow += count)}`));
  for (const [quantile, value] of quantiles) fields.push(numberField(`quantile_${quantile}`, Number(value)));
  return fields;
}

function fieldsOf({ value, distribution, step, lineage = {} }: Point): string {
  const fields = distribution ? distributionFields(distribution) : [numberField("value", value!)];
  if (step !== undefined) fields.push(`step=${step}i`);
  for (const [key, id] of Object.entries(lineage)) fields.push(textField(key, id));
  return fields.join(",");
}

/**
 * One line for each point, without its newline, timed in nanoseconds. InfluxDB keeps one point for a series
 * and a time, so the digits below the microsecond tell apart those that share both.
 */
export function toInfluxLines(points: Point[]): string[] {
  const lastNanos = new Map<string, number>();
  const lines: string[] = [];
  for (const point of points) {
    const { series, time, arrival = 0 } = point;
    if (point.value === undefined && point.distribution === undefined) continue;
    const head = headOf(series);
    const moment = `${time} ${head}`;
    const taken = lastNanos.get(moment);
    const first = addingKinds.has(series.kind) ? arrival % 1000 : 0;
    const nanos = taken === undefined ? first : taken + 1;
    lastNanos.set(moment, nanos);
    lines.push(`${head} ${fieldsOf(point)} ${BigInt(time) * 1000n + BigInt(nanos)}`);
  }
  return lines;
}
