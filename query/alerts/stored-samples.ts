import type { Evaluator } from "../../analysis/alerts/evaluator.js";
import type { RecallPoint, StoredSamples } from "../../analysis/alerts/history.js";
import type { Platform } from "../../platform/platform.js";
import { allOf, identifier, sql, type Sql } from "../../platform/store/sql.js";
import { readFloat, selectRows, streamRows, type StoredFloat } from "../../platform/store/store.js";
import type { Rule } from "../../schemas/alerts/alerts.js";
import type { TimeRange } from "../../schemas/common/ranges.js";
import type { Tags } from "../../schemas/metrics/series.js";
import { inRange, passes } from "../conditions.js";
import { experimentViewOf, type ExperimentView } from "../experiments/view.js";

interface Row {
  id: string;
  time: number;
  arrival: number;
  value: StoredFloat;
  step: number;
}

const columns = sql`series, time, arrival, value, step`;

function ofMetric(tenant: string, { metric }: Rule): Sql {
  return sql`tenant = ${tenant} AND name = ${metric!}`;
}

function matchingSeries(tenant: string, rule: Rule, experiments: ExperimentView): Sql {
  const experimentId = sql`tags['experiment_id']`;
  const filters = Object.entries(rule.tags).map(([key, filter]) => {
    const own = sql`tags[${key}]`;
    return passes(key === "condition" ? experiments.condition(own, experimentId) : own, filter);
  });
  const visible = experiments.hidesDeleted(experimentId);
  return sql`FROM series WHERE ${allOf([ofMetric(tenant, rule), visible, ...filters])}`;
}

/** `sourceOf` makes the statement that reads the samples, from a condition that keeps those of the rule. */
async function* inOrder(
  { store, documents }: Platform,
  tenant: string,
  rule: Rule,
  sourceOf: (ofRule: Sql) => Sql,
): StoredSamples {
  const experiments = await experimentViewOf(documents, tenant);
  const matching = matchingSeries(tenant, rule, experiments);
  const series = await selectRows<{ id: string; tags: Record<string, string> }>(
    store,
    sql`SELECT toString(series) AS id, tags ${matching} LIMIT 1 BY series`,
  );
  if (series.length === 0) return;
  const tagsOf = new Map(
    series.map(({ id, tags }) => [id, experiments.withCondition(new Map(Object.entries(tags)))]),
  );
  const source = sourceOf(sql`${ofMetric(tenant, rule)} AND series IN (SELECT series ${matching})`);
  const query = sql`
    SELECT toString(series) AS id, time, arrival, value, step FROM (${source}) ORDER BY time, arrival, series`;
  for await (const rows of streamRows<Row>(store, query)) {
    yield rows
      .filter(({ id }) => tagsOf.has(id))
      .map(({ id, time, arrival, value, step }) => ({
        tags: tagsOf.get(id)!,
        time,
        arrival,
        value: readFloat(value),
        step,
      }));
  }
}

export async function seriesOfMetric(
  { store, documents }: Platform,
  tenant: string,
  name: string,
): Promise<Tags[]> {
  const experiments = await experimentViewOf(documents, tenant);
  const rows = await selectRows<{ tags: Record<string, string> }>(
    store,
    sql`SELECT tags FROM series WHERE tenant = ${tenant} AND name = ${name} LIMIT 1 BY series`,
  );
  return rows
    .map(({ tags }) => experiments.withCondition(new Map(Object.entries(tags))))
    .filter((tags) => !experiments.isHidden(tags));
}

export function samplesInRange(
  platform: Platform,
  tenant: string,
  rule: Rule,
  range: TimeRange,
): StoredSamples {
  const sourceOf = (ofRule: Sql): Sql =>
    sql`SELECT ${columns} FROM samples WHERE ${allOf([ofRule, inRange(range)])}`;
  return inOrder(platform, tenant, rule, sourceOf);
}

function recalledRows(ofRule: Sql, evaluator: Evaluator, point: RecallPoint): Sql {
  const { method, maxAge, lateness } = evaluator;
  const { samples = 1, span, finiteOnly } = method.memory ?? {};
  const earlier = allOf([
    ofRule,
    sql`${identifier(point.by)} < ${point.before}`,
    finiteOnly && sql`isFinite(value)`,
    method.isTimed && sql`arrival - time <= ${maxAge}`,
  ]);
  const latest = (condition: Sql): Sql => sql`
    SELECT ${columns} FROM samples WHERE ${condition}
    ORDER BY series DESC, time DESC, arrival DESC LIMIT ${samples} BY series`;
  if (span === undefined) return latest(earlier);

  // A group's clock runs behind by as much as its latest sample was delayed, and so does its window.
  const onTime = point.now - lateness - span;
  const delay = sql`(SELECT greatest(0, max(arrival - time)) FROM samples WHERE ${earlier} AND time >= ${onTime - maxAge})`;
  const start = point.by === "time" ? sql`${onTime}` : sql`${onTime} - ${delay}`;
  return sql`
    SELECT ${columns} FROM samples WHERE ${earlier} AND time >= ${start}
    UNION ALL (${latest(sql`${earlier} AND time < ${start}`)})`;
}

export function samplesToRecall(
  platform: Platform,
  tenant: string,
  evaluator: Evaluator,
  point: RecallPoint,
): StoredSamples {
  return inOrder(platform, tenant, evaluator.rule, (ofRule) => recalledRows(ofRule, evaluator, point));
}
