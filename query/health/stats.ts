import { isOpen, recordsLostIn } from "../../platform/flow/gaps.js";
import type { Caller } from "../../platform/http/gate.js";
import { route, type Route } from "../../platform/http/route.js";
import type { Platform } from "../../platform/platform.js";
import { allOf, sql } from "../../platform/store/sql.js";
import { selectRows, type Store } from "../../platform/store/store.js";
import { deadLettersOf } from "../dead-letters/routes.js";
import { experimentViewOf } from "../experiments/view.js";

async function tenantCounts({ store, documents }: Platform, caller: Caller): Promise<Record<string, number>> {
  const experiments = await experimentViewOf(documents, caller.tenant);
  const own = sql`tenant = ${caller.tenant}`;
  const visible = experiments.hidesDeleted(sql`tags['experiment_id']`);
  const hidden = visible && sql`SELECT name, series FROM series WHERE ${own} AND NOT (${visible})`;
  const series = sql`WHERE ${allOf([own, visible])}`;
  const points = sql`WHERE ${allOf([own, hidden && sql`(name, series) NOT IN (${hidden})`])}`;
  const events = sql`WHERE ${allOf([own, experiments.hidesDeleted(sql`experiment_id`)])}`;
  const [counts] = await selectRows<Record<string, number>>(
    store,
    sql`SELECT
          (SELECT uniqExact(name) FROM series ${series}) AS metric_count,
          (SELECT count() FROM series FINAL ${series}) AS series_count,
          (SELECT count() FROM samples ${points}) + (SELECT count() FROM distributions ${points}) AS sample_count,
          (SELECT count() FROM events ${events}) AS event_count,
          (SELECT count() FROM dead_letters FINAL WHERE ${deadLettersOf(caller)}) AS dead_letter_count`,
  );
  return {
    metrics: counts.metric_count,
    series: counts.series_count,
    samples: counts.sample_count,
    events: counts.event_count,
    dead_letters: counts.dead_letter_count,
  };
}

async function storeSize(store: Store): Promise<object> {
  const tables = await selectRows<{ table: string; bytes: number }>(
    store,
    sql`SELECT table, sum(bytes_on_disk) AS bytes FROM system.parts
        WHERE database = ${store.database} AND active GROUP BY table ORDER BY table`,
  );
  return {
    kind: store.kind,
    bytes: tables.reduce((total, { bytes }) => total + bytes, 0),
    bytes_by_table: Object.fromEntries(tables.map(({ table, bytes }) => [table, bytes])),
  };
}

async function logState({ log, progress, gaps }: Platform): Promise<object> {
  const [bounds, backlog, bytes] = await Promise.all([log.bounds(), progress.backlog(), log.size()]);
  // After the backlog, so that records which leave it meanwhile are in one figure or the other.
  const found = await gaps.list();
  return {
    kind: log.kind,
    partitions: log.partitions,
    records: bounds.reduce((total, { start, end }) => total + end - start, 0),
    backlog: backlog.reduce((total, records) => total + records, 0),
    lag_seconds: await progress.lagSeconds(backlog),
    lost_records: recordsLostIn(found),
    open_gaps: found.filter(isOpen).length,
    bytes: bytes ?? null,
  };
}

export function statsRoutes(platform: Platform): Route[] {
  return [
    route({
      method: "GET",
      path: "/api/v1/stats",
      scope: "read",
      summary: "Count what the tenant has stored, and show the operator the state of the log and the store",
      async handle({ caller }) {
        const { store } = platform;
        // Sizes and backlog are sums over all tenants.
        const [counts, log, size] = await Promise.all([
          tenantCounts(platform, caller),
          caller.isAdmin ? logState(platform) : { kind: platform.log.kind },
          caller.isAdmin ? storeSize(store) : { kind: store.kind },
        ]);
        return { ...counts, log, store: size, uptime_seconds: Math.round(process.uptime()) };
      },
    }),
  ];
}
