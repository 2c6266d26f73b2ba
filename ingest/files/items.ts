import type { Batch } from "../../platform/log/batch.js";
import { CupelError } from "../../schemas/common/errors.js";
import { metricKinds } from "../../schemas/events.js";
import {
  exportedLineSchema,
  type ExportedDistribution,
  type ExportedLine,
} from "../../schemas/files/exported-points.js";
import { isJsonObject, type JsonObject } from "../../schemas/common/json.js";
import { findLineage, takeSampleLineage, type SampleLineage } from "../../schemas/traces/lineage.js";
import type { ExponentialBuckets } from "../../schemas/log/records.js";
import {
  isDistributionKind,
  seriesKey,
  seriesProblem,
  type SeriesKey,
} from "../../schemas/metrics/series.js";
import { validate } from "../../schemas/common/validation.js";
import { addCheckedEvent } from "../events/checked-event.js";
import { lineageProblem } from "../receiving/item-limits.js";

type PointLine = Exclude<ExportedLine, { type: "description" }>;

/** Whether the item says more than an event can. */
function isExported({ type, kind, unit, start }: JsonObject): boolean {
  if (type === undefined || type === "event") return false;
  const hasOtherKind = kind != null && !(metricKinds as readonly unknown[]).includes(kind);
  return type !== "metric" || hasOtherKind || unit !== undefined || start !== undefined;
}

function seriesOf(line: PointLine): { series: SeriesKey; lineage?: SampleLineage } {
  const tags = new Map(
    Object.entries(line.tags ?? {}).filter((tag): tag is [string, string] => tag[1] !== null),
  );
  // Remote write keeps even lineage ids as labels of the series.
  const ofTags = line.kind === "untyped" ? undefined : takeSampleLineage(tags);
  const lineage = takeSampleLineage(new Map(Object.entries(findLineage(line, ofTags))));
  const problem = seriesProblem(line.name, tags) ?? lineageProblem(lineage);
  if (problem !== undefined) throw new CupelError("invalid_event", `${problem}.`);
  const scope = line.type === "metric" ? line.scope : undefined;
  return { series: seriesKey(line.name, line.kind, tags, line.unit, scope), lineage };
}

function exponentialOf({ exponential }: ExportedDistribution): ExponentialBuckets | undefined {
  if (exponential === undefined) return undefined;
  const { scale, zero_count, zero_threshold, positive, negative } = exponential;
  return { scale, zeroCount: zero_count, zeroThreshold: zero_threshold, positive, negative };
}

function addExported(line: ExportedLine, batch: Batch): void {
  if (line.type === "description") {
    return batch.add("descriptions", {
      name: line.name,
      help: line.help,
      unit: line.unit,
      type: line.declared_type,
    });
  }
  const { series, lineage } = seriesOf(line);
  const time = line.timestamp;
  if (line.type === "stale_marker") return batch.add("staleMarkers", { series, time });
  if (line.type === "exemplar")
    return batch.add("exemplars", { series, time, value: line.value, labels: line.labels });
  const { start, step, distribution } = line;
  if (!isDistributionKind(line.kind))
    return batch.addSample(series, time, line.value!, { step: step ?? undefined, start, lineage });
  const exponential = exponentialOf(distribution!);
  batch.add("distributions", { ...distribution!, exponential, series, time, start: start ?? 0, lineage });
}

/** Adds an event or an exported line, with the import's own tags, and gives the warnings. Throws if it is bad. */
export function addItem(given: JsonObject, tags: Record<string, string> | undefined, batch: Batch): string[] {
  const takesTags = tags !== undefined && given.type !== "description" && isJsonObject(given.tags ?? {});
  const item = takesTags ? { ...given, tags: { ...(given.tags as JsonObject), ...tags } } : given;
  if (!isExported(item)) return addCheckedEvent(item, batch).warnings;
  addExported(validate(exportedLineSchema, item, "invalid_event"), batch);
  return [];
}
