import { allOf, identifier, sql, type Sql } from "../../platform/store/sql.js";
import { selectRows } from "../../platform/store/store.js";
import type { TimeRange } from "../../schemas/common/ranges.js";
import type { TagFilter } from "../../schemas/common/tag-filters.js";
import type { Micros } from "../../schemas/common/time.js";
import { inRange, passes } from "../conditions.js";
import { tagCondition } from "../events/tag-condition.js";
import { joinTraceLinks } from "../lineage/inherited.js";
import { partyColumns } from "./parties.js";
import type { Reader } from "./stored-spans.js";

/** A trace is found if one of its spans meets all of these. */
export interface TraceSearch {
  range: TimeRange;
  columns: [column: "service" | "name" | "kind" | "status", filter: TagFilter | undefined][];
  /** Attributes of the span, its scope or its resource, and lineage ids. */
  tags: [string, TagFilter][];
  minDuration?: Micros;
  maxDuration?: Micros;
  /** Queries for trace ids, each of which must list the trace. Any of its spans or records may meet those. */
  among?: Sql[];
  limit: number;
  after?: [Micros, string];
}

export interface FoundTrace {
  trace_id: string;
  /** The start of its first matching span. */
  found_at: Micros;
}

export interface TraceSummary {
  trace_id: string;
  root: [name: string, service: string];
  start: Micros;
  end: Micros;
  span_count: number;
  error_count: number;
  services: string[];
  user: string;
  conversation: string;
}

/** Newest first. */
export function findTraces({ store, tenant, visible }: Reader, search: TraceSearch): Promise<FoundTrace[]> {
  const { range, columns, tags, minDuration, maxDuration, among = [], limit, after } = search;
  const matching = allOf([
    visible(),
    inRange(range),
    ...columns.map(([column, filter]) => filter !== undefined && passes(identifier(column), filter)),
    ...tags.map(tagCondition),
    minDuration !== undefined && sql`duration >= ${minDuration}`,
    maxDuration !== undefined && sql`duration <= ${maxDuration}`,
    ...among.map((traceIds) => sql`trace_id IN (${traceIds})`),
  ]);
  const keys = tags.map(([key]) => key);
  return selectRows<FoundTrace>(
    store,
    sql`SELECT trace_id, min(time) AS found_at FROM spans ${joinTraceLinks(tenant, keys)}
        WHERE ${matching} GROUP BY trace_id
        HAVING ${allOf([after && sql`(found_at, trace_id) < (${after[0]}, ${after[1]})`])}
        ORDER BY found_at DESC, trace_id DESC LIMIT ${limit}`,
  );
}

/** Each trace as a whole, in the order asked for. While its root is missing, its earliest span stands in. */
export async function summariseTraces(
  { store, visible }: Reader,
  traceIds: string[],
): Promise<TraceSummary[]> {
  if (traceIds.length === 0) return [];
  const rows = await selectRows<TraceSummary>(
    store,
    sql`SELECT trace_id, argMin((name, service), (parent_span_id != '', time, -duration, span_id)) AS root,
          min(time) AS start, max(time + duration) AS end, uniqExact(span_id) AS span_count,
          uniqExactIf(span_id, status = 'error') AS error_count, arraySort(groupUniqArray(service)) AS services,
          ${partyColumns}
        FROM spans WHERE ${visible()} AND trace_id IN ${traceIds} GROUP BY trace_id`,
  );
  const byId = new Map(rows.map((row) => [row.trace_id, row]));
  return traceIds.flatMap((traceId) => byId.get(traceId) ?? []);
}
