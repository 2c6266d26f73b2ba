// Reads back the calls that a range of the log may bear on.
import { groupBy } from "../../analysis/collections.js";
import { float64 } from "../../platform/store/column-types.js";
import { modelCallsTable, type CallRow } from "../../platform/store/model-calls.js";
import { list, sql, type Sql } from "../../platform/store/sql.js";
import { selectRows, readFloat, type StoredFloat, type StoreReader } from "../../platform/store/store.js";
import type { Micros } from "../../schemas/common/time.js";
import type { CallReport, Repricing } from "../../schemas/llm/calls.js";
import { SEARCH_MARGIN, START_GAP } from "./known-calls.js";

/** What some batches of one tenant hold. */
export interface CallItems {
  tenant: string;
  calls: CallReport[];
  repricings: Repricing[];
}

const floatColumns = Object.entries(modelCallsTable.columns)
  .filter(([, type]) => type === float64)
  .map(([name]) => name);

function toRow(stored: Record<string, unknown>): CallRow {
  for (const column of floatColumns) stored[column] = readFloat(stored[column] as StoredFloat);
  return stored as CallRow;
}

/** For ids and digests, which hold no comma. One long text parses far faster than a list of as many literals. */
function setOf(ids: (string | undefined)[]): Sql {
  const distinct = [...new Set(ids.filter(Boolean))];
  return sql`(SELECT arrayJoin(splitByChar(',', ${distinct.join(",") || "none"})))`;
}

function between(column: Sql, times: Micros[], margin: Micros): Sql {
  const earliest = times.reduce((least, time) => Math.min(least, time));
  const latest = times.reduce((most, time) => Math.max(most, time));
  return sql`${column} BETWEEN ${earliest - margin} AND ${latest + margin}`;
}

/** Spans of other instrumentors that started at about the same time. A service with one instrumentor has none. */
function alongside(calls: CallReport[]): Sql {
  const instrumented = calls.filter(({ instrumentor }) => instrumentor !== undefined);
  if (instrumented.length === 0) return sql`false`;
  const byService = groupBy(instrumented, ({ service }) => service);
  const alone = [...byService]
    .filter(([, reports]) => reports.every(({ instrumentor }) => instrumentor === reports[0].instrumentor))
    .map(([service, [{ instrumentor }]]) => sql`(${service}, ${instrumentor!})`);
  const starts = instrumented.map(({ start }) => start);
  return sql`service IN ${[...byService.keys()]} AND seen_by != '' AND ${between(sql`seen_start`, starts, START_GAP)}
    AND (service, seen_by) NOT IN (${list([sql`('', '')`, ...alone])})`;
}

/** It may give more calls than `KnownCalls` would match, but never fewer. */
export async function readStoredCalls(
  store: StoreReader,
  items: CallItems,
  exceptRange: string,
): Promise<CallRow[]> {
  const { tenant, calls, repricings } = items;
  const times = [...calls.flatMap(({ start, end }) => [start, end]), ...repricings.map(({ time }) => time)];
  const rows = sql`FROM model_calls WHERE tenant = ${tenant} AND ${between(sql`time`, times, SEARCH_MARGIN)}
    AND batch != ${exceptRange}`;
  const named = [...calls, ...repricings];
  const spans = setOf([
    ...named.map(({ spanId }) => spanId),
    ...calls.map(({ parentSpanId }) => parentSpanId),
  ]);
  const parents = setOf(calls.map(({ spanId }) => spanId));
  const related = sql`
    seen_trace_id IN ${setOf(named.map(({ traceId }) => traceId))}
      AND (seen_span_id IN ${spans} OR seen_parent_id IN ${parents})
    OR seen_response IN ${setOf(calls.map(({ response }) => response))}
    OR ${alongside(calls)}`;
  const stored = await selectRows<Record<string, unknown>>(
    store,
    sql`SELECT * EXCEPT period ${rows} AND (time, span_id) IN (SELECT time, span_id ${rows} AND (${related}))
        ORDER BY revision`,
  );
  return stored.map(toRow);
}
