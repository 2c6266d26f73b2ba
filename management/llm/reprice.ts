import { setTimeout as sleep } from "node:timers/promises";
import { ROUNDING } from "../../conventions/llm/prices.js";
import type { Platform } from "../../platform/platform.js";
import { SHARED_FRESH_MILLIS } from "../../platform/store/documents.js";
import { callsOf } from "../../platform/store/model-calls.js";
import { sql } from "../../platform/store/sql.js";
import { readFloat, selectRows, type StoredFloat } from "../../platform/store/store.js";
import { CupelError, messageOf } from "../../schemas/common/errors.js";
import type { Micros } from "../../schemas/common/time.js";

const CALLS_PER_BATCH = 10_000;

interface StaleCall {
  time: Micros;
  trace_id: string;
  span_id: string;
  tenant_cost_today: StoredFloat;
}

/** Waits until every call that was quoted at the former price is in the store. */
async function settle({ store, log, progress, intake }: Platform): Promise<void> {
  // Another node may go on using its copy of the prices for this long.
  if (store.kind === "server") await sleep(SHARED_FRESH_MILLIS);
  await intake.drained();
  await progress.waitFor(new Map((await log.bounds()).map(({ end }, partition) => [partition, end])));
}

async function writeNewCosts(platform: Platform, tenant: string, model: string): Promise<void> {
  const { store, documents, intake } = platform;
  for (let last = { time: 0, trace_id: "", span_id: "" }; ;) {
    const calls = await callsOf(documents, tenant, sql`time >= ${last.time}`);
    const stale = await selectRows<StaleCall>(
      store,
      sql`SELECT time, trace_id, span_id, tenant_cost_today FROM (${calls})
          WHERE has(price_names, ${model}) AND isNaN(stated_cost)
            AND (isNaN(tenant_cost) != isNaN(tenant_cost_today)
                 OR abs(tenant_cost - tenant_cost_today) > ${ROUNDING} * tenant_cost)
            AND (time, trace_id, span_id) > (${last.time}, ${last.trace_id}, ${last.span_id})
          ORDER BY time, trace_id, span_id LIMIT ${CALLS_PER_BATCH}`,
    );
    if (stale.length === 0) return;
    const batch = intake.newBatch(tenant);
    for (const { time, trace_id: traceId, span_id: spanId, tenant_cost_today } of stale) {
      const cost = readFloat(tenant_cost_today);
      batch.add("repricings", { time, traceId, spanId, tenantCost: cost >= 0 ? cost : undefined });
    }
    await intake.waitUntilQueryable(tenant, await intake.write(batch));
    if (stale.length < CALLS_PER_BATCH) return;
    last = stale.at(-1)!;
  }
}

/**
 * Brings the metrics of a model's past calls to the tenant's prices of today. Each new cost goes through the log,
 * so that a replay has it too. Doing it twice is harmless, and finishes what was interrupted.
 */
export async function reprice(platform: Platform, tenant: string, model: string): Promise<void> {
  try {
    await settle(platform);
    await writeNewCosts(platform, tenant, model);
  } catch (cause) {
    const message =
      "The price is changed, but the metrics of past calls may not all have it yet. " +
      `Send this request again. (${messageOf(cause)})`;
    throw new CupelError(cause instanceof CupelError ? cause.code : "log_unavailable", message, { cause });
  }
}
