import { route, type Call, type Reply, type Route } from "../../platform/http/route.js";
import type { Platform } from "../../platform/platform.js";
import { allOf, sql, type Sql } from "../../platform/store/sql.js";
import { selectRows } from "../../platform/store/store.js";
import type { CupelError } from "../../schemas/common/errors.js";
import type { TimeRange } from "../../schemas/common/ranges.js";
import { inRange } from "../conditions.js";
import { findTraces } from "../traces/search.js";
import { readerFor, readTrace, readTraces, storedTraceId, type Reader } from "../traces/stored-spans.js";
import { jaegerTrace } from "./model.js";
import { MAX_TRACES, readLookback, readSearch } from "./parameters.js";

const MAX_NAMES = 10_000;

type Answer = (reader: Reader, call: Call<unknown, unknown>) => Promise<unknown[]>;

async function distinct({ store, visible }: Reader, column: Sql, condition?: Sql): Promise<string[]> {
  const rows = await selectRows<{ value: string }>(
    store,
    sql`SELECT DISTINCT ${column} AS value FROM spans WHERE ${allOf([visible(), condition])}
        ORDER BY value LIMIT ${MAX_NAMES}`,
  );
  return rows.map((row) => row.value);
}

function dependencies({ store, visible }: Reader, range: TimeRange): Promise<object[]> {
  const spans = sql`FROM spans WHERE ${visible()} AND ${inRange(range)}`;
  return selectRows(
    store,
    sql`SELECT parent, child, uniqExact(callee_key) AS callCount
        FROM (SELECT span_key, service AS parent ${spans}) AS callers
        INNER JOIN (SELECT caller_key, span_key AS callee_key, service AS child ${spans} AND caller_key != 0) AS callees
          ON callers.span_key = callees.caller_key
        WHERE parent != child GROUP BY parent, child ORDER BY parent, child LIMIT ${MAX_NAMES}`,
  );
}

const search: Answer = async (reader, { searchParams }) => {
  const named = searchParams.getAll("traceID").slice(0, MAX_TRACES).map(storedTraceId);
  const found = named.length > 0 ? [] : await findTraces(reader, readSearch(searchParams));
  const traces = await readTraces(reader, [...named, ...found.map((trace) => trace.trace_id)]);
  return traces.map(jaegerTrace);
};

function replyError({ status, message }: CupelError): Reply {
  return {
    status,
    body: { data: null, total: 0, limit: 0, offset: 0, errors: [{ code: status, msg: message }] },
  };
}

export function jaegerRoutes(platform: Platform): Route[] {
  const get = (path: string, summary: string, answer: Answer): Route =>
    route({
      method: "GET",
      path,
      scope: "read",
      summary,
      async handle(call) {
        const data = await answer(await readerFor(platform, call.tenant), call);
        return { data, total: data.length, limit: 0, offset: 0, errors: null };
      },
      replyError,
    });

  return [
    get("/jaeger/api/services", "Jaeger: the services that have sent spans", (reader) =>
      distinct(reader, sql`service`),
    ),
    get(
      "/jaeger/api/services/:service/operations",
      "Jaeger: the span names of a service",
      (reader, { params }) => distinct(reader, sql`name`, sql`service = ${params.service}`),
    ),
    get("/jaeger/api/traces", "Jaeger: search traces", search),
    get(
      "/api/traces",
      "Jaeger: search traces, for Grafana releases that drop the source's path here",
      search,
    ),
    get("/jaeger/api/traces/:trace_id", "Jaeger: one trace", async (reader, { params }) => [
      jaegerTrace(await readTrace(reader, params.trace_id)),
    ]),
    get(
      "/jaeger/api/dependencies",
      "Jaeger: how often each service calls another",
      (reader, { searchParams }) => dependencies(reader, readLookback(searchParams, platform.clock.now())),
    ),
  ];
}
