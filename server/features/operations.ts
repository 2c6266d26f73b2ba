import { resubmitRoutes } from "../../ingest/dead-letters/resubmit.js";
import { withoutLimits } from "../../platform/store/limited.js";
import { sql } from "../../platform/store/sql.js";
import { selectRows } from "../../platform/store/store.js";
import { enforceRetention, type Retention } from "../../processors/retention/retention.js";
import type { ServeConfig } from "../settings/serve.js";
import type { Feature, Services } from "./feature.js";

function retentionOf({ retention, logRetention, rawRetention, rollupRetention }: ServeConfig): Retention {
  const [raw, rollups] = [rawRetention ?? retention, rollupRetention ?? retention];
  if ((rollups ?? Infinity) < (raw ?? Infinity)) {
    throw new Error(
      "Queries read rollups first, so they must be kept as long as raw data. Lower --raw-retention.",
    );
  }
  return { log: logRetention ?? retention, raw, rollups };
}

function watchPipeline({ platform: { telemetry, progress, store } }: Services): void {
  telemetry.gauge(
    "cupel_lag_seconds",
    "Age of the oldest log record that is not yet queryable.",
    async () => [{ value: await progress.lagSeconds(await progress.backlog()) }],
  );
  telemetry.gauge("cupel_dead_letters", "Dead letters in the store, of all tenants.", () =>
    selectRows<{ value: number }>(store, sql`SELECT count() AS value FROM dead_letters FINAL`),
  );
}

export const operations: Feature = (services) => {
  const { config, platform, receiver, shutdown, has, manages } = services;
  const retention = retentionOf(config);
  watchPipeline(services);
  if (has("process")) {
    const stopping = new AbortController();
    const enforcing = enforceRetention(
      { ...platform, store: withoutLimits(platform.store) },
      retention,
      stopping.signal,
    );
    shutdown.add(() => {
      stopping.abort();
      return enforcing;
    });
  }
  return manages ? resubmitRoutes(platform, receiver) : [];
};
