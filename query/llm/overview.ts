// Cost, requests, errors, tokens and latency over time, by model, service or user.
import { allOf, identifier, nothing, sql, type Sql } from "../../platform/store/sql.js";
import { selectRows } from "../../platform/store/store.js";
import { CupelError } from "../../schemas/common/errors.js";
import type { TimeRange } from "../../schemas/common/ranges.js";
import { formatTime, MILLISECOND, roundInterval, type Micros } from "../../schemas/common/time.js";
import type { CallFigures, OverviewQuery, OverviewReply } from "../../schemas/traces/usage.js";
import { inRange } from "../conditions.js";
import { retentionCaveats } from "../metrics/horizons.js";
import { tracesWithParties } from "../traces/parties.js";
import { meanScoresOf } from "../traces/scores.js";
import type { Reader } from "../traces/stored-spans.js";
import { known, usageColumns, visibleCalls } from "./usage.js";

const USUAL_INTERVALS = 30;
const MOST_INTERVALS = 2000;

/** As the query API interpolates. */
function percentile(level: number, column: Sql): Sql {
  return known(sql`quantileExactInclusiveIf(${level})(${column}, isFinite(${column}))`);
}

const figureColumns = sql`${usageColumns},
  ${percentile(0.5, sql`duration_ms`)} AS p50_ms, ${percentile(0.95, sql`duration_ms`)} AS p95_ms,
  ${percentile(0.99, sql`duration_ms`)} AS p99_ms, ${percentile(0.5, sql`first_token_ms`)} AS first_token_p50_ms`;

function intervalFor(length: Micros, asked: Micros | undefined): Micros {
  if (asked === undefined) return roundInterval(length / USUAL_INTERVALS);
  if (length / asked <= MOST_INTERVALS) return asked;
  const problem = `"interval" cuts the range into more than ${MOST_INTERVALS} parts`;
  throw new CupelError("invalid_request", `${problem}. Lengthen it, or narrow the range.`);
}

/** What follows FROM. A call seldom names its user, so it takes its trace's. */
async function matchingCalls(reader: Reader, query: OverviewQuery, range: TimeRange): Promise<Sql> {
  const { by, model, service, user } = query;
  const calls = await visibleCalls(
    reader,
    allOf([
      inRange(range),
      model !== undefined && sql`model = ${model}`,
      service !== undefined && sql`service = ${service}`,
    ]),
  );
  const users = sql`SELECT trace_id, user FROM (${tracesWithParties(reader, range)}) WHERE user != ''`;
  const join =
    by === "user" || user !== undefined ? sql`LEFT JOIN (${users}) AS users USING trace_id` : nothing;
  return sql`${calls} ${join} WHERE ${allOf([user !== undefined && sql`user = ${user}`])}`;
}

export async function overviewOf(
  reader: Reader,
  query: OverviewQuery,
  range: TimeRange,
): Promise<OverviewReply> {
  const { store, documents } = reader;
  const calls = await matchingCalls(reader, query, range);
  const group = identifier(query.by);
  const [[{ first, last, group_count, ...totals }], groups, warnings] = await Promise.all([
    selectRows<CallFigures & { first: Micros; last: Micros; group_count: number }>(
      store,
      sql`SELECT ${figureColumns}, min(time) AS first, max(time) AS last, uniqExact(${group}) AS group_count FROM ${calls}`,
    ),
    selectRows<CallFigures & { group: string }>(
      store,
      sql`SELECT ${group} AS "group", ${figureColumns} FROM ${calls} GROUP BY ${group}
          ORDER BY cost_usd DESC NULLS LAST, requests DESC, ${group} LIMIT ${query.limit}`,
    ),
    retentionCaveats(documents, { raw: range.from ?? -Infinity }),
  ]);
  const length = totals.requests === 0 ? 0 : (range.to ?? last) - (range.from ?? first);
  const interval = intervalFor(length, query.interval);
  const listed = sql`${calls} AND ${group} IN ${groups.map((each) => each.group)}`;
  const [rows, scoresOf] = await Promise.all([
    selectRows<CallFigures & { group: string; bucket: Micros }>(
      store,
      sql`SELECT ${group} AS "group", time - positiveModulo(time, ${interval}) AS bucket, ${figureColumns}
          FROM ${listed} GROUP BY ${group}, bucket ORDER BY ${group}, bucket`,
    ),
    meanScoresOf(reader, sql`SELECT trace_id, ${group} AS group_id FROM ${listed}`),
  ]);
  return {
    totals,
    groups: groups.map((each) => ({ ...each, scores: scoresOf(each.group) })),
    group_count,
    interval_ms: interval / MILLISECOND,
    rows: rows.map(({ bucket, ...row }) => ({ timestamp: formatTime(bucket), ...row })),
    warnings: warnings.length > 0 ? warnings : undefined,
  };
}
