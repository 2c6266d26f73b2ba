import { route } from "../../platform/http/route.js";
import type { LogUse } from "../../platform/log/log.js";
import { withoutLimits } from "../../platform/store/limited.js";
import { sql } from "../../platform/store/sql.js";
import { withDeadline } from "../../platform/process/waiting.js";
import { CupelError, messageOf } from "../../schemas/common/errors.js";
import { version } from "../version.js";
import type { Feature, Services } from "./feature.js";

const PROBE_MILLIS = 3000;

async function probe(code: "log_unavailable" | "store_unavailable", work: Promise<unknown>): Promise<void> {
  try {
    await withDeadline(work, PROBE_MILLIS, () => Promise.reject(new Error("no answer in time")));
  } catch (cause) {
    const part = code === "log_unavailable" ? "log" : "store";
    throw new CupelError(code, `Not ready: the ${part} cannot be used (${messageOf(cause)}).`, { cause });
  }
}

/** A node that only takes writes is ready while the store is down, since the log holds them meanwhile. */
async function checkReady({ platform: { log, store, holdups }, draining, has }: Services): Promise<void> {
  if (draining.aborted) throw new CupelError("overloaded", "Not ready: this node is shutting down.");
  const uses: LogUse[] = [];
  if (has("ingest")) uses.push("write");
  if (has("process")) uses.push("read");
  if (uses.length > 0) await probe("log_unavailable", log.check(uses));
  if (has("query") || has("process"))
    await probe("store_unavailable", withoutLimits(store).fetch(sql`SELECT 1`, "Null"));
  const lasting = holdups.lasting();
  if (lasting.length > 0) throw new CupelError("log_unavailable", `Not ready: ${lasting.join(" Also, ")}`);
}

export const health: Feature = (services) => {
  const { telemetry, progress } = services.platform;
  telemetry.gauge("cupel_backlog_records", "Log records that are not yet queryable.", async () =>
    (await progress.backlog()).map((value, partition) => ({ value, attributes: { partition } })),
  );
  telemetry.gauge("process_resident_memory_bytes", "Resident memory.", () => [
    { value: process.memoryUsage.rss() },
  ]);
  telemetry.gauge("cupel_inflight_body_bytes", "Bytes of request bodies held now.", () => [
    { value: services.bodies.heldBytes },
  ]);

  return [
    route({
      method: "GET",
      path: "/health",
      scope: "public",
      summary: "Answer as long as the process is alive",
      handle: () => ({ status: "ok", version }),
    }),
    route({
      method: "GET",
      path: "/ready",
      scope: "public",
      summary: "Answer 200 once this node can serve, and 503 while it cannot",
      handle: () => checkReady(services).then(() => ({ status: "ready", roles: services.config.roles })),
    }),
    route({
      method: "GET",
      path: "/metrics",
      // They name no tenant, but their totals tell of all tenants' traffic.
      scope: services.config.publicMetrics ? "public" : "admin",
      summary: "Cupel's own metrics, in Prometheus' text format",
      async handle({ reply }) {
        const text = await telemetry.scrape();
        reply.type("text/plain; version=0.0.4; charset=utf-8");
        return text;
      },
    }),
  ];
};
