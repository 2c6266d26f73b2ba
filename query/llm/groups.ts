// Traces grouped into conversations, or by user.
import { z } from "zod";
import type { Party } from "../../conventions/traces/parties.js";
import { allOf, identifier, sql, type Sql } from "../../platform/store/sql.js";
import { selectRows } from "../../platform/store/store.js";
import { readCursor, toPage, type Page } from "../../schemas/common/pages.js";
import type { TimeRange } from "../../schemas/common/ranges.js";
import { formatTime, type Micros } from "../../schemas/common/time.js";
import type { GroupsQuery, TraceGroup } from "../../schemas/traces/usage.js";
import { inRange } from "../conditions.js";
import { tracesWithParties } from "../traces/parties.js";
import { widened } from "../traces/reach.js";
import { meanScoresOf } from "../traces/scores.js";
import type { Reader } from "../traces/stored-spans.js";
import { firstNames, usageBy, visibleCalls } from "./usage.js";

type GroupRow = Omit<TraceGroup, "start" | "end" | "usage" | "scores"> & {
  start: Micros;
  end: Micros;
  rank: number;
};

/** In whole billionths of a dollar, so that a cursor finds its place however the sum is rounded. */
function withCosts(traces: Sql, calls: Sql): Sql {
  const costs = sql`SELECT trace_id, sumIf(round(cost * 1e9), isFinite(cost)) AS trace_cost FROM ${calls} GROUP BY trace_id`;
  return sql`(${traces}) AS traces LEFT JOIN (${costs}) AS costs USING trace_id`;
}

export async function groupTraces(
  reader: Reader,
  party: Party,
  query: GroupsQuery,
  range: TimeRange,
): Promise<Page<TraceGroup>> {
  const after = readCursor(query.cursor, z.tuple([z.number(), z.string()]));
  const traces = sql`SELECT *, ${identifier(party)} AS group_id FROM (${tracesWithParties(reader, range, query)})
                     WHERE is_in_range AND group_id != ''`;
  const calls = await visibleCalls(reader, inRange(widened(range)));
  const [source, rank] =
    query.order === "cost"
      ? [withCosts(traces, calls), sql`sum(trace_cost)`]
      : [sql`(${traces})`, sql`max(trace_end)`];
  const rows = await selectRows<GroupRow>(
    reader.store,
    sql`SELECT group_id AS id, ${rank} AS rank, min(trace_start) AS start, max(trace_end) AS end,
          count() AS trace_count, countIf(has_failed) AS failed_trace_count,
          uniqExactIf(conversation, conversation != '') AS conversation_count, ${firstNames(sql`user`)} AS users
        FROM ${source} GROUP BY group_id HAVING ${allOf([after && sql`(rank, id) < (${after[0]}, ${after[1]})`])}
        ORDER BY rank DESC, id DESC LIMIT ${query.limit + 1}`,
  );
  const { items, next_cursor } = toPage(rows, query.limit, (row) => [row.rank, row.id]);
  if (items.length === 0) return { items: [], next_cursor };

  const members = sql`SELECT trace_id, group_id FROM (${traces}) WHERE group_id IN ${items.map(({ id }) => id)}`;
  const [usageOf, scoresOf] = await Promise.all([
    usageBy(reader, sql`group_id`, sql`${calls} JOIN (${members}) AS members USING trace_id`),
    meanScoresOf(reader, members),
  ]);
  const groups = items.map(({ rank: _rank, ...row }) => ({
    ...row,
    start: formatTime(row.start),
    end: formatTime(row.end),
    usage: usageOf(row.id),
    scores: scoresOf(row.id),
  }));
  return { items: groups, next_cursor };
}
