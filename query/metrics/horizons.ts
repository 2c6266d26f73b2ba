import type { Documents } from "../../platform/store/documents.js";
import { RETENTION, SYSTEM_TENANT, type Horizon } from "../../schemas/log/retention.js";
import { formatTime, type Micros } from "../../schemas/common/time.js";

/** The earliest time that a query read from each source. */
export type ReadsFrom = Partial<Record<"raw" | "rollups", Micros>>;

const sourceNames = { raw: "raw samples", rollups: "rollups" };

/** Says so if the query reached back to where retention has deleted data. */
export async function retentionCaveats(documents: Documents, reads: ReadsFrom): Promise<string[]> {
  const horizons = (await documents.snapshot<Horizon>(RETENTION)).get(SYSTEM_TENANT);
  return (["raw", "rollups"] as const).flatMap((source) => {
    const before = horizons?.get(source)?.before ?? -Infinity;
    const isCut = (reads[source] ?? Infinity) < before;
    return isCut ? [`Retention has deleted ${sourceNames[source]} from before ${formatTime(before)}.`] : [];
  });
}
