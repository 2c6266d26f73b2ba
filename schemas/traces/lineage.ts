import type { Tags } from "../metrics/series.js";

/** Ids that may be new on every sample. They are stored with the sample, so they make no new series. */
export const sampleLineageKeys = ["work_id", "plan_id", "step_id", "trace_id", "span_id"] as const;

/** Ids that many samples share. They are ordinary tags of a series. */
export const seriesLineageKeys = ["experiment_id", "run_id"] as const;

export const lineageKeys = [...sampleLineageKeys, ...seriesLineageKeys] as const;

export type SampleLineageKey = (typeof sampleLineageKeys)[number];
export type LineageKey = (typeof lineageKeys)[number];
export type SampleLineage = Partial<Record<SampleLineageKey, string>>;
export type Lineage = Partial<Record<LineageKey, string>>;

export function isSampleLineageKey(key: string): key is SampleLineageKey {
  return (sampleLineageKeys as readonly string[]).includes(key);
}

export function isLineageKey(key: string): key is LineageKey {
  return (lineageKeys as readonly string[]).includes(key);
}

const HEX = /^[0-9a-f]+$/i;

/** An id as it is stored. OTLP's ids are bytes, kept as lower-case hex, so text of that shape is folded too. */
export function storedId(key: string, id: string): string {
  const hasOtlpLength = id.length === 32 ? key === "trace_id" : id.length === 16 && key === "span_id";
  if (!hasOtlpLength) return id;
  const lower = id.toLowerCase();
  return lower !== id && HEX.test(id) ? lower : id;
}

/** Moves the per-sample ids out of `tags`, and returns them if there were any. */
export function takeSampleLineage(tags: Tags): SampleLineage | undefined {
  let lineage: SampleLineage | undefined;
  for (const key of sampleLineageKeys) {
    const id = tags.get(key);
    if (id === undefined) continue;
    tags.delete(key);
    if (id !== "") (lineage ??= {})[key] = storedId(key, id);
  }
  return lineage;
}

/** The per-sample ids of a lineage, if it has any. */
export function sampleLineageOf(lineage: Lineage): SampleLineage | undefined {
  let ids: SampleLineage | undefined;
  for (const key in lineage) {
    if (isSampleLineageKey(key) && lineage[key]) (ids ??= {})[key] = storedId(key, lineage[key]);
  }
  return ids;
}

function takeId(lineage: Lineage, key: LineageKey, id: unknown): void {
  if ((typeof id === "string" && id !== "") || typeof id === "number")
    lineage[key] ??= storedId(key, String(id));
}

/** Collects lineage ids from several places, such as tags and metadata. Earlier places win. */
export function findLineage(...places: (Record<string, unknown> | null | undefined)[]): Lineage {
  const lineage: Lineage = {};
  for (const place of places) {
    if (place == null) continue;
    // Each id is named, since V8 is slow to find that an object lacks a field whose name is in a variable.
    takeId(lineage, "work_id", place.work_id);
    takeId(lineage, "plan_id", place.plan_id);
    takeId(lineage, "step_id", place.step_id);
    takeId(lineage, "trace_id", place.trace_id);
    takeId(lineage, "span_id", place.span_id);
    takeId(lineage, "experiment_id", place.experiment_id);
    takeId(lineage, "run_id", place.run_id);
  }
  return lineage;
}
