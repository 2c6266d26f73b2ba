// A row that lacks a lineage id takes it from its trace. This is looked up when a query runs,
// so it does not matter whether the row or the link arrived first.
import { identifier, list, nothing, sql, type Sql } from "../../platform/store/sql.js";
import { isLineageKey } from "../../schemas/traces/lineage.js";
import { withStoredIds, type TagFilter } from "../../schemas/common/tag-filters.js";
import { anyPasses, passes } from "../conditions.js";

function isInheritable(key: string): boolean {
  return isLineageKey(key) && key !== "trace_id" && key !== "span_id";
}

function ofTrace(key: string): Sql {
  return identifier(`${key}s_of_trace`);
}

/** Joins rows that have a `trace_id` to the ids that occur with that trace. Empty if no key needs it. */
export function joinTraceLinks(tenant: string, keys: string[]): Sql {
  const wanted = [...new Set(keys.filter(isInheritable))].map((key) => ({ key, column: identifier(key) }));
  if (wanted.length === 0) return nothing;
  const collected = wanted.map(
    ({ key, column }) => sql`groupUniqArrayIf(${column}, ${column} != '') AS ${ofTrace(key)}`,
  );
  const hasAny = list(
    wanted.map(({ column }) => sql`${column} != ''`),
    " OR ",
  );
  return sql`
    LEFT JOIN (
      SELECT trace_id AS linked_trace, ${list(collected)} FROM lineage
      WHERE tenant = ${tenant} AND trace_id != '' AND (${hasAny}) GROUP BY trace_id
    ) AS links ON trace_id = linked_trace`;
}

/** The row's own id, or else its trace's, if the trace has just one. */
export function inheritedValue(key: string, own: Sql): Sql {
  if (!isInheritable(key)) return own;
  return sql`if(${own} = '' AND length(${ofTrace(key)}) = 1, ${ofTrace(key)}[1], ${own})`;
}

/** A row without an id of its own is found by any id of its trace. */
export function inheritedPasses(key: string, own: Sql, filter: TagFilter): Sql {
  if (!isInheritable(key)) return passes(own, withStoredIds(key, filter));
  const inherited = ofTrace(key);
  return sql`if(${own} = '' AND notEmpty(${inherited}), ${anyPasses(inherited, filter)}, ${passes(own, filter)})`;
}
