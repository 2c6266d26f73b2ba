// The items of an evaluation with each group's answer, regressions first.
import { z } from "zod";
import { groupBy } from "../../analysis/collections.js";
import { checkedChoice } from "../../analysis/settings.js";
import type { Platform } from "../../platform/platform.js";
import { list, sql, type Sql } from "../../platform/store/sql.js";
import { readFloat, selectRows, type Store, type StoredFloat } from "../../platform/store/store.js";
import { isJsonObject, type Json } from "../../schemas/common/json.js";
import { cursorOf, readCursor } from "../../schemas/common/pages.js";
import type { Experiment } from "../../schemas/experiments/experiments.js";
import { ITEM_TAG, TASK_EVENT, taskLimits } from "../../schemas/experiments/tasks.js";
import type { ItemsQuery, ItemsReply, ItemTask } from "../../schemas/experiments/tasks.js";
import type { EventRecord } from "../../schemas/log/records.js";
import { findExperiments } from "./find.js";
import { whileRunning } from "./scope.js";

const changes = ["failed", "worse", "better", "unknown", "same"] as const;
const MOST_NAMES = 100;

type TaskRow = Record<"item" | "arm" | "trace_id" | "document", string>;

interface Ranked {
  item: string;
  rank: number;
  gain: StoredFloat;
}

/** Each task's last ending, as `item`, `arm`, `trace_id`, `success` and `document`. */
function tasksOf(tenant: string, experiments: Experiment[], only = sql`true`): Sql {
  const arm = experiments.length > 1 ? sql`experiment_id` : sql`tags['condition']`;
  const ofEach = experiments.map((each) => sql`experiment_id = ${each.id} AND (${whileRunning(each)})`);
  return sql`SELECT tags[${ITEM_TAG}] AS item, toString(${arm}) AS arm, trace_id, success, time, document FROM events
             WHERE tenant = ${tenant} AND name = ${TASK_EVENT} AND (${list(ofEach, " OR ")}) AND ${only}
               AND (trace_id, time) IN (
                 SELECT trace_id, argMax(time, (success, time)) FROM events
                 WHERE tenant = ${tenant} AND name = ${TASK_EVENT} AND (${list(ofEach, " OR ")}) AND ${only}
                 GROUP BY trace_id)`;
}

async function namesIn(store: Store, tasks: Sql): Promise<{ arms: string[]; metrics: string[] }> {
  const [names] = await selectRows<{ arms: string[]; metrics: string[] }>(
    store,
    sql`SELECT arraySort(groupUniqArray(${MOST_NAMES})(arm)) AS arms,
               arraySort(groupUniqArrayArray(${MOST_NAMES})(JSONExtractKeys(document, 'metadata', 'scores'))) AS metrics
        FROM (${tasks})`,
  );
  return names;
}

/** `sign` is -1 where less is better. An item's `gain` is that of the group which does worst against the baseline. */
function ranking(tasks: Sql, metric: string, baseline: string, sign: number): Sql {
  const score = sql`JSONExtract(document, 'metadata', 'scores', ${metric}, 'Nullable(Float64)')`;
  const [isBase, isOther] = [sql`arm = ${baseline}`, sql`arm != ${baseline}`];
  return sql`
    SELECT item, ifNull(minIf(mean, ${isOther}) - minIf(mean, ${isBase}), nan) AS gain,
           multiIf(countIf(${isBase}) > 0 AND maxIf(failed, ${isOther}) > maxIf(failed, ${isBase}), 0,
                   gain < -1e-12, 1, gain > 1e-12, 2, isNaN(gain), 3, 4) AS rank
    FROM (SELECT item, arm, ${sign} * avg(${score}) AS mean, avg(success = 0) AS failed FROM (${tasks}) GROUP BY item, arm)
    GROUP BY item ORDER BY rank, abs(ifNotFinite(gain, 0)) DESC, length(item), item`;
}

function entriesOf<Value>(value: Json | undefined, type: string): Record<string, Value> {
  const entries = isJsonObject(value) ? Object.entries(value) : [];
  return Object.fromEntries(entries.filter(([, each]) => typeof each === type)) as Record<string, Value>;
}

function taskOf({ arm: group, trace_id, document }: TaskRow): ItemTask {
  const { metadata, measurements } = JSON.parse(document) as EventRecord;
  return {
    group,
    repeat: Number(metadata.repeat) || 0,
    trace_id,
    output: metadata.output ?? null,
    error: typeof metadata.error === "string" ? metadata.error : null,
    scores: entriesOf(metadata.scores, "number"),
    score_errors: entriesOf(metadata.score_errors, "string"),
    explanations: entriesOf(metadata.explanations, "string"),
    duration_ms: typeof measurements.duration_ms === "number" ? measurements.duration_ms : null,
  };
}

export async function itemsOf(
  { store, documents }: Platform,
  tenant: string,
  id: string,
  query: ItemsQuery,
): Promise<ItemsReply> {
  const experiments = await findExperiments(documents, tenant, [...new Set([id, query.against ?? id])]);
  const plan = experiments[0].analysis_plan;
  const tasks = tasksOf(tenant, experiments);
  const { arms, metrics } = await namesIn(store, tasks);
  if (arms.length === 0) return { metric: null, metrics, groups: [], items: [], next_cursor: null };
  const planned = experiments.length > 1 ? query.against : plan?.baseline;
  const baseline = query.baseline ? checkedChoice("baseline", query.baseline, arms) : (planned ?? arms[0]);
  const primary = plan?.primary_metrics?.find((name) => metrics.includes(name));
  const metric = query.metric ? checkedChoice("metric", query.metric, metrics) : (primary ?? metrics.at(0));
  const sign = plan?.minimize?.includes(metric ?? "") ? -1 : 1;

  const offset = readCursor(query.cursor, z.int().min(0)) ?? 0;
  const ranked = await selectRows<Ranked>(
    store,
    sql`${ranking(tasks, metric ?? "", baseline, sign)} LIMIT ${query.limit + 1} OFFSET ${offset}`,
  );
  const page = ranked.slice(0, query.limit);
  const onPage = sql`tags[${ITEM_TAG}] IN ${["", ...page.map(({ item }) => item)]}`;
  const rows = await selectRows<TaskRow>(
    store,
    sql`SELECT item, arm, trace_id, document FROM (${tasksOf(tenant, experiments, onPage)})
        ORDER BY success, time LIMIT ${taskLimits.tasksOfAnItemShown} BY item, arm`,
  );
  const ofItem = groupBy(rows, ({ item }) => item);
  const items = page.map(({ item, rank, gain }) => {
    const own = ofItem.get(item) ?? [];
    const { input = null, expected = null } = JSON.parse(own.at(0)?.document ?? "{}").metadata ?? {};
    return {
      item_id: item,
      input,
      expected,
      change: changes[rank],
      difference: Number.isFinite(readFloat(gain)) ? sign * readFloat(gain) : null,
      tasks: own.map(taskOf).sort((one, other) => one.repeat - other.repeat),
    };
  });
  return {
    metric: metric ?? null,
    metrics,
    groups: [baseline, ...arms.filter((arm) => arm !== baseline)],
    items,
    next_cursor: ranked.length > query.limit ? cursorOf(offset + query.limit) : null,
  };
}
