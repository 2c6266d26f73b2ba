// These are stored, so the way they are made cannot change.
import { hash } from "node:crypto";
import { withoutScope, type SeriesKey } from "../../schemas/metrics/series.js";

/** A series' id is a hash of its tenant and key, so every processor gives it the same one without asking. */
export function seriesId(tenant: string, key: SeriesKey): bigint {
  return BigInt(`0x${hash("sha256", `${tenant}\n${withoutScope(key)}`).slice(0, 16)}`);
}

/** Stands for a name in a record that must outlive the name's erasure. */
export function nameDigest(name: string): string {
  return hash("sha256", name).slice(0, 16);
}
