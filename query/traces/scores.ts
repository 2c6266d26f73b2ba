// A score is a sample that names a trace, so it is queried, charted and compared as any metric is.
import { groupBy } from "../../analysis/collections.js";
import { EVALUATION_EVENT, evaluationOf } from "../../conventions/traces/evaluations.js";
import { allOf, sql, type Sql } from "../../platform/store/sql.js";
import { readFloat, selectRows, type StoredFloat } from "../../platform/store/store.js";
import { toWireNumber } from "../../schemas/common/json.js";
import { formatTime, type Micros } from "../../schemas/common/time.js";
import type { EventRecord } from "../../schemas/log/records.js";
import type { LatestScores, MeanScores, Score } from "../../schemas/traces/scores.js";
import type { TracesQuery } from "../../schemas/traces/traces.js";
import type { Reader } from "./stored-spans.js";

const NAMES_IN_A_LIST = 20;
const SCORES_OF_A_TRACE = 1000;

/** Spans and events give their traces counts and durations too, which judge nothing. */
const isJudgement = sql`
  NOT startsWith(name, 'gen_ai_') AND multiIf(
    kind = 'gauge', true,
    kind = 'histogram', NOT match(name, '(^|_)(duration|latency|elapsed)(_|$)'),
    kind = 'counter' AND match(name, '(?i)thumbs?.?(up|down)'))`;

function scoreSamples({ tenant, visible }: Reader, condition: Sql): Sql {
  const series = allOf([visible(sql`tags['experiment_id']`), sql`linked`, isJudgement]);
  return sql`samples WHERE tenant = ${tenant} AND (name, series) IN (SELECT name, series FROM series WHERE ${series})
             AND ${condition}`;
}

/** A later score of the same name corrects an earlier one. */
function latestScores(reader: Reader, condition: Sql): Sql {
  return sql`SELECT trace_id, name, argMax(value, (time, arrival)) AS latest
             FROM ${scoreSamples(reader, condition)} GROUP BY trace_id, name`;
}

export function tracesWithScore(reader: Reader, { score = "", min_score, max_score }: TracesQuery): Sql {
  const bounds = allOf([
    min_score !== undefined && sql`latest >= ${min_score}`,
    max_score !== undefined && sql`latest <= ${max_score}`,
  ]);
  return sql`SELECT trace_id FROM (${latestScores(reader, sql`name = ${score}`)}) WHERE ${bounds}`;
}

export async function latestScoresOf(
  reader: Reader,
  traceIds: string[],
): Promise<(traceId: string) => LatestScores> {
  const rows = await selectRows<{ trace_id: string; name: string; latest: StoredFloat }>(
    reader.store,
    sql`${latestScores(reader, sql`trace_id IN ${traceIds}`)} ORDER BY name LIMIT ${NAMES_IN_A_LIST} BY trace_id`,
  );
  const byTrace = groupBy(rows, (row) => row.trace_id);
  return (traceId) =>
    (byTrace.get(traceId) ?? []).map(({ name, latest }) => ({
      name,
      value: toWireNumber(readFloat(latest)),
    }));
}

/** `members` is a query with the columns `trace_id` and `group_id`. */
export async function meanScoresOf(reader: Reader, members: Sql): Promise<(group: string) => MeanScores> {
  const rows = await selectRows<MeanScores[number] & { group_id: string }>(
    reader.store,
    sql`SELECT group_id, name, avg(latest) AS mean, count() AS count
        FROM (SELECT DISTINCT trace_id, group_id FROM (${members})) AS members
        JOIN (${latestScores(reader, sql`trace_id != ''`)}) AS scores USING trace_id
        WHERE isFinite(latest) GROUP BY group_id, name HAVING isFinite(mean)
        ORDER BY name LIMIT ${NAMES_IN_A_LIST} BY group_id`,
  );
  const byGroup = groupBy(rows, (row) => row.group_id);
  return (group) => (byGroup.get(group) ?? []).map(({ name, mean, count }) => ({ name, mean, count }));
}

interface ScoreRow {
  time: Micros;
  arrival: Micros;
  span_id: string;
}

/** Every score of one trace, newest first. One that came as an evaluation has that event's label and comment. */
export async function scoresOfTrace(
  reader: Reader,
  traceId: string,
): Promise<{ scores: Score[]; warnings: string[] }> {
  const newest = sql`ORDER BY time DESC, arrival DESC LIMIT ${SCORES_OF_A_TRACE + 1}`;
  const [samples, events] = await Promise.all([
    selectRows<ScoreRow & { name: string; value: StoredFloat }>(
      reader.store,
      sql`SELECT time, arrival, span_id, name, value FROM ${scoreSamples(reader, sql`trace_id = ${traceId}`)} ${newest}`,
    ),
    selectRows<ScoreRow & { document: string }>(
      reader.store,
      sql`SELECT time, arrival, span_id, document FROM events
          WHERE ${reader.visible()} AND name = ${EVALUATION_EVENT} AND trace_id = ${traceId} ${newest}`,
    ),
  ]);
  const evaluations = events.flatMap(({ document, ...row }) => {
    const evaluation = evaluationOf((JSON.parse(document) as EventRecord).metadata);
    return evaluation === undefined ? [] : { ...row, ...evaluation };
  });
  const evaluated = new Set(evaluations.map(({ arrival, name }) => `${arrival} ${name}`));
  const others = samples
    .filter(({ arrival, name }) => !evaluated.has(`${arrival} ${name}`))
    .map((sample) => ({ ...sample, value: readFloat(sample.value) }));
  const all = [...evaluations, ...others].sort(
    (left, right) => right.time - left.time || right.arrival - left.arrival,
  );
  return {
    scores: all.slice(0, SCORES_OF_A_TRACE).map(({ time, arrival: _arrival, span_id, value, ...words }) => ({
      ...words,
      value: value === undefined ? null : toWireNumber(value),
      timestamp: formatTime(time),
      span_id: span_id || undefined,
    })),
    warnings:
      all.length > SCORES_OF_A_TRACE ? [`Only the newest ${SCORES_OF_A_TRACE} scores are listed.`] : [],
  };
}
