import { toWireNumber } from "../../schemas/common/json.js";
import type { DistributionPoint } from "../../schemas/log/records.js";
import { seriesProblem, type SeriesKey, type Tags } from "../../schemas/metrics/series.js";
import { isStorableTime, type Micros } from "../../schemas/common/time.js";
import { addTags } from "./attributes.js";
import type { Shape } from "./distributions.js";
import { BAD_TIME, type Intake } from "./intake.js";
import type { Otlp } from "./messages.js";
import type { PointIdentity } from "./metric-series.js";

const NO_RECORDED_VALUE = 1;

type AnyPoint = Pick<Otlp<"NumberPoint">, "timeUnixNano" | "flags" | "exemplars">;
export type AnyDistribution = Omit<Otlp<"HistogramPoint">, "bucketCounts" | "explicitBounds">;

export function hasNoRecordedValue(flags: number): boolean {
  return (flags & NO_RECORDED_VALUE) !== 0;
}

/** Some senders put a number far in the future where they mean that the start is unknown. */
export function knownStart(start: Micros | undefined): Micros | undefined {
  return start && isStorableTime(start) ? start : undefined;
}

/** Adds a point to the batch, or returns the problem with it. So does `keepDistribution`. */
export function keepNumber(
  point: Otlp<"NumberPoint">,
  identity: PointIdentity,
  intake: Intake,
): string | undefined {
  return keepPoint(point, identity.key, intake, (time) => {
    const value = point.asDouble ?? point.asInt;
    if (value === undefined) return 'there is no value. Send "asDouble" or "asInt"';
    const details = { start: knownStart(point.startTimeUnixNano), lineage: identity.lineage };
    intake.batch.addSample(identity.key, time, value, details);
    return undefined;
  });
}

export function keepDistribution(
  point: AnyDistribution,
  shape: Shape | string,
  { key, lineage }: PointIdentity,
  intake: Intake,
): string | undefined {
  return keepPoint(point, key, intake, (time) => {
    if (typeof shape === "string") return shape;
    const start = knownStart(point.startTimeUnixNano) ?? 0;
    const distribution: DistributionPoint = { series: key, time, start, count: point.count ?? 0, ...shape };
    for (const field of ["sum", "min", "max"] as const) {
      const value = point[field];
      if (value !== undefined) distribution[field] = toWireNumber(value);
    }
    if (lineage !== undefined) distribution.lineage = lineage;
    intake.batch.add("distributions", distribution);
    return undefined;
  });
}

function keepPoint(
  point: AnyPoint,
  series: SeriesKey,
  intake: Intake,
  keepValue: (time: Micros) => string | undefined,
): string | undefined {
  const time = point.timeUnixNano || intake.now();
  if (!isStorableTime(time)) return BAD_TIME;
  if (hasNoRecordedValue(point.flags ?? 0)) {
    intake.batch.add("staleMarkers", { series, time });
    return undefined;
  }
  const problem = keepValue(time);
  if (problem !== undefined) return problem;
  for (const exemplar of point.exemplars ?? []) keepExemplar(exemplar, series, time, intake);
  return undefined;
}

function keepExemplar(
  exemplar: Otlp<"Exemplar">,
  series: SeriesKey,
  pointTime: Micros,
  intake: Intake,
): void {
  const time = exemplar.timeUnixNano || pointTime;
  const value = exemplar.asDouble ?? exemplar.asInt;
  const tags: Tags = new Map();
  let problem = addTags(tags, exemplar.filteredAttributes) ?? seriesProblem("exemplar", tags);
  if (!isStorableTime(time)) problem = BAD_TIME;
  if (value === undefined || problem !== undefined) {
    intake.outcome.warn(`An exemplar was left out: ${problem ?? "it has no value"}.`);
    return;
  }
  intake.expansion.add(series.length);
  const labels = { ...Object.fromEntries(tags), ...intake.traceContext(exemplar) };
  intake.batch.add("exemplars", { series, time, value: toWireNumber(value), labels });
}
