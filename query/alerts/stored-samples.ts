import type { Evaluator } from "../../analysis/alerts/evaluator.js";
import type { RecallPoint, StoredSamples } from "../../analysis/alerts/history.js";
import { totalSeriesOf } from "../../analysis/alerts/increases.js";
import { RECENT, type Source } from "../../analysis/streams/streams.js";
import type { Platform } from "../../platform/platform.js";
import { allOf, identifier, nothing, sql, type Sql } from "../../platform/store/sql.js";
import { readFloat, selectRows, streamRows, type StoredFloat } from "../../platform/store/store.js";
import type { Rule } from "../../schemas/alerts/alerts.js";
import type { TimeRange } from "../../schemas/common/ranges.js";
import { cumulativeKinds, type SeriesKind, type Tags } from "../../schemas/metrics/series.js";
import { inRange, passes } from "../conditions.js";
import { experimentViewOf, type ExperimentView } from "../experiments/view.js";
import { lineageText } from "../streams/stored-readings.js";

interface Row extends Source {
  start: number;
  id: string;
  time: number;
  arrival: number;
  value: StoredFloat;
  step: number;
}

interface SeriesRow {
  id: string;
  kind: SeriesKind;
  unit: string;
  linked: number;
  tags: Record<string, string>;
}

/** What the statement that reads a rule's samples is made of. */
interface Parts {
  columns: Sql;
  ofRule: Sql;
  /** Which samples are running totals. Left out if none is. */
  isTotal?: Sql;
}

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

/** `sourceOf` makes the statement that reads the samples. */
async function* inOrder(
  { store, documents }: Platform,
  tenant: string,
  rule: Rule,
  sourceOf: (parts: Parts) => Sql,
): StoredSamples {
  const experiments = await experimentViewOf(documents, tenant);
  const matching = matchingSeries(tenant, rule, experiments);
  const series = await selectRows<SeriesRow>(
    store,
    sql`SELECT toString(series) AS id, kind, unit, linked, tags ${matching}`,
  );
  if (series.length === 0) return;
  const known = new Map(
    series.map(({ id, kind, unit, tags: own }) => {
      const tags = new Map(Object.entries(own));
      const total = totalSeriesOf({ name: rule.metric!, kind, unit, tags });
      return [id, { tags: experiments.withCondition(tags), total }];
    }),
  );
  const totals = series.filter(({ kind }) => cumulativeKinds.includes(kind));
  const lineage = lineageText(totals.some(({ linked }) => linked === 1));
  const ofStream = totals.length > 0 ? sql`, scope, start, ${lineage} AS lineage` : nothing;
  const source = sourceOf({
    columns: sql`series, time, arrival, value, step ${ofStream}`,
    ofRule: sql`${ofMetric(tenant, rule)} AND series IN (SELECT series ${matching})`,
    isTotal:
      totals.length > 0
        ? sql`series IN (SELECT series ${matching} AND kind IN ${cumulativeKinds})`
        : undefined,
  });
  const query = sql`
    SELECT toString(series) AS id, * EXCEPT series FROM (${source}) ORDER BY time, arrival, series`;
  for await (const rows of streamRows<Row>(store, query)) {
    yield rows
      .filter(({ id }) => known.has(id))
      .map(({ id, time, arrival, value, step, scope, lineage, start }) => {
        const { tags, total: series } = known.get(id)!;
        const total = series && { series, scope, lineage, start };
        return { tags, time, arrival, value: readFloat(value), step, total };
      });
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
  const sourceOf = ({ columns, ofRule }: Parts): Sql =>
    sql`SELECT ${columns} FROM samples WHERE ${allOf([ofRule, inRange(range)])}`;
  return inOrder(platform, tenant, rule, sourceOf);
}

function recalledRows({ columns, ofRule, isTotal }: Parts, evaluator: Evaluator, point: RecallPoint): Sql {
  const { method, maxAge, lateness } = evaluator;
  const { samples = 1, span, finiteOnly } = method.memory ?? {};
  const earlier = allOf([
    ofRule,
    sql`${identifier(point.by)} < ${point.before}`,
    finiteOnly && sql`isFinite(value)`,
    method.isTimed && sql`arrival - time <= ${maxAge}`,
  ]);
  // An increase builds on the reading before it in its own stream.
  const addsTotals = method.addsUpOver !== undefined && isTotal;
  const stream = addsTotals
    ? sql`, scope, if(${addsTotals}, (lineage, if(start = time, 0, start)), ('', 0))`
    : nothing;
  const latest = (condition: Sql): Sql => sql`
    SELECT ${columns} FROM samples WHERE ${condition}
    ORDER BY series DESC, time DESC, arrival DESC LIMIT ${samples} BY series ${stream}`;
  if (span === undefined) return latest(earlier);

  // A group's clock runs behind by as much as its latest sample was delayed, and so does its window.
  const onTime = point.now - lateness - span - (addsTotals ? RECENT : 0);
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
  return inOrder(platform, tenant, evaluator.rule, (parts) => recalledRows(parts, evaluator, point));
}
