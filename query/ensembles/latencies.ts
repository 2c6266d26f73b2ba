import type { Platform } from "../../platform/platform.js";
import { sql } from "../../platform/store/sql.js";
import { selectRows, type Store } from "../../platform/store/store.js";
import { recordingLimits, type HedgingRequest } from "../../schemas/ensembles.js";
import { CupelError, quote } from "../../schemas/common/errors.js";
import { toMilliseconds } from "../../conventions/event-facts.js";
import { resolveRange } from "../../schemas/common/ranges.js";
import { isDistributionKind } from "../../schemas/metrics/series.js";
import { inRange } from "../conditions.js";
import type { MetricQueries } from "../metrics/aggregate.js";
import type { Selection } from "../metrics/selection.js";
import { fetchColumns } from "./columns.js";
import { NARROWING, tagFiltersOf } from "./recorded-events.js";

export function requireSamples(name: string, { kinds }: Selection): void {
  if (!kinds.every(isDistributionKind)) return;
  const lack =
    kinds.length === 0
      ? "no samples. Check its spelling, or send some"
      : "only bucketed histograms. Name a metric with single values";
  throw new CupelError("not_enough_data", `"name" is ${quote(name)}, which has ${lack}.`);
}

async function unitOf(store: Store, name: string, selection: Selection): Promise<string> {
  const rows = await selectRows<{ unit: string }>(
    store,
    sql`SELECT DISTINCT unit FROM series WHERE ${selection.scope} ORDER BY unit`,
  );
  const declared = rows.map(({ unit }) => unit).filter((unit) => toMilliseconds(1, unit) !== undefined);
  if (new Set(declared.map((unit) => toMilliseconds(1, unit))).size > 1) {
    const cause = `"name" is ${quote(name)}, whose series are in ${declared.join(" and ")}`;
    throw new CupelError("invalid_request", `${cause}. Keep those of one unit with "tags".`);
  }
  return declared[0] ?? /[._](ns|us|s|(?:nano|micro)?seconds)$/.exec(name)?.[1] ?? "ms";
}

/** A metric's samples in order of time, as two columns: milliseconds and workload. */
export async function readLatencies(
  { store, clock }: Platform,
  metrics: MetricQueries,
  tenant: string,
  request: HedgingRequest,
): Promise<Uint8Array> {
  const { name, strategy, workload_by = strategy === "per_workload" ? "workload" : undefined } = request;
  const groupBy = workload_by === undefined ? [] : [workload_by];
  const selection = await metrics.select({ tenant, name, tags: tagFiltersOf(request), groupBy });
  requireSamples(name, selection);
  const source = selection.from(sql`samples`, inRange(resolveRange(request, clock.now())));
  const workload = selection.groups[0] ?? sql`''`;
  const [{ items, named }] = await selectRows<{ items: number; named: number }>(
    store,
    sql`SELECT count() AS items, countIf(${workload} != '') AS named ${source}`,
  );
  if (items > recordingLimits.items) {
    const cause = `${items} samples of ${quote(name)} match, and the limit is ${recordingLimits.items}`;
    throw new CupelError("query_too_costly", `${cause}. ${NARROWING}`);
  }
  if (workload_by !== undefined && items > 0 && named === 0) {
    const cause = `No sample of ${quote(name)} has the tag ${quote(workload_by)}`;
    throw new CupelError("invalid_request", `${cause}. Set "workload_by" to the tag that names a workload.`);
  }
  const scale = toMilliseconds(1, request.unit ?? (await unitOf(store, name, selection)))!;
  return fetchColumns(store, sql`SELECT value * ${scale}, ${workload} ${source} ORDER BY time, arrival`);
}
