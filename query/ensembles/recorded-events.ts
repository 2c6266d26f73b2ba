import type { Platform } from "../../platform/platform.js";
import { allOf, sql, type Sql } from "../../platform/store/sql.js";
import { selectRows } from "../../platform/store/store.js";
import { recordingLimits, type RecordingFilter } from "../../schemas/ensembles.js";
import { CupelError, quote } from "../../schemas/common/errors.js";
import { resolveRange } from "../../schemas/common/ranges.js";
import type { TagFilters } from "../../schemas/common/tag-filters.js";
import { inRange } from "../conditions.js";
import { eventTagCondition } from "../events/tag-condition.js";
import { experimentViewOf } from "../experiments/view.js";
import { joinTraceLinks } from "../lineage/inherited.js";

export const NARROWING = 'Narrow the range, the "tags" or the "experiment_id".';

export function tagFiltersOf({ tags, experiment_id }: RecordingFilter): TagFilters {
  return experiment_id === undefined ? { ...tags } : { ...tags, experiment_id };
}

/** The FROM and WHERE clauses for the events of one name, once they are known to fit in memory. */
export async function recordedEvents(
  { store, clock, documents }: Platform,
  tenant: string,
  name: string,
  filter: RecordingFilter,
): Promise<Sql> {
  const experiments = await experimentViewOf(documents, tenant);
  const filters = Object.entries(tagFiltersOf(filter));
  // An event that takes its experiment from its trace takes that experiment's condition too.
  const inherited = filters.map(([key]) => (key === "condition" ? "experiment_id" : key));
  const matching = allOf([
    sql`tenant = ${tenant} AND name = ${name}`,
    inRange(resolveRange(filter, clock.now())),
    experiments.hidesDeleted(sql`experiment_id`),
    ...filters.map((tagFilter) => eventTagCondition(tagFilter, experiments)),
  ]);
  const source = sql`FROM events ${joinTraceLinks(tenant, inherited)} WHERE ${matching}`;
  const [{ items, bytes }] = await selectRows<{ items: number; bytes: number }>(
    store,
    sql`SELECT count() AS items, sum(length(document)) AS bytes ${source}`,
  );
  if (items <= recordingLimits.items && bytes <= recordingLimits.bytes) return source;
  throw new CupelError(
    "query_too_costly",
    `${items} ${quote(name)} events of ${bytes} bytes match, and the limits are ${recordingLimits.items} events and ${recordingLimits.bytes} bytes. ${NARROWING}`,
  );
}
