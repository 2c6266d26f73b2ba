import type { Reading } from "../../analysis/alerts/evaluator.js";
import type { History } from "../../analysis/alerts/history.js";
import type { Platform } from "../../platform/platform.js";
import { sql } from "../../platform/store/sql.js";
import { selectRows } from "../../platform/store/store.js";
import { microsOf, type PolledCondition, type Rule } from "../../schemas/alerts/alerts.js";
import { CupelError } from "../../schemas/common/errors.js";
import type { Tags } from "../../schemas/metrics/series.js";
import { compileTagFilters } from "../../schemas/common/tag-filters.js";
import { MILLISECOND, type Micros } from "../../schemas/common/time.js";
import { experimentsOf } from "../experiments/find.js";
import { budgetReached } from "../experiments/spend.js";
import { experimentViewOf } from "../experiments/view.js";
import type { Promql } from "../prometheus/service.js";
import { samplesInRange, samplesToRecall, seriesOfMetric } from "./stored-samples.js";

/** As in Prometheus, each series of the result is an alert, unless `group_by` gathers them. */
function groupOfLabels(labels: ReadonlyMap<string, string>, { group_by }: Rule): Record<string, string> {
  const keys = group_by.length > 0 ? group_by : [...labels.keys()].filter((key) => key !== "__name__").sort();
  return Object.fromEntries(keys.map((key) => [key, labels.get(key) ?? ""]));
}

async function pollPromql(
  promql: Pick<Promql, "range">,
  tenant: string,
  rule: Rule,
  expr: string,
  times: Micros[],
): Promise<Reading[][]> {
  const [start, end] = [times[0] / MILLISECOND, times.at(-1)! / MILLISECOND];
  const step = times.length > 1 ? (times[1] - times[0]) / MILLISECOND : 1000;
  const readings = times.map((): Reading[] => []);
  for (const series of (await promql.range(tenant, expr, { start, end, step })).series) {
    const group = groupOfLabels(series.labels, rule);
    series.times.forEach((time, index) => {
      readings[Math.round((time - start) / step)].push({ group, value: series.values[index] });
    });
  }
  return readings;
}

async function pollDeadLetters(
  { store }: Platform,
  tenant: string,
  window: Micros,
  times: Micros[],
): Promise<Reading[][]> {
  const rows = await selectRows<{ moment: Micros; letters: number }>(
    store,
    sql`SELECT moment, count() AS letters
        FROM (SELECT DISTINCT time, id FROM dead_letters
              WHERE tenant = ${tenant} AND time > ${times[0] - window} AND time <= ${times.at(-1)!})
        ARRAY JOIN arrayFilter(each -> each >= time AND each < time + ${window}, ${times}) AS moment
        GROUP BY moment`,
  );
  const counts = new Map(rows.map(({ moment, letters }) => [moment, letters]));
  return times.map((time) => (counts.has(time) ? [{ group: {}, value: counts.get(time)! }] : []));
}

async function pollBudgets(
  platform: Platform,
  tenant: string,
  rule: Rule,
  least: number,
  times: Micros[],
): Promise<Reading[][]> {
  const passes = compileTagFilters(rule.tags);
  const readings = times.map((): Reading[] => []);
  for (const experiment of await experimentsOf(platform.documents, tenant)) {
    const tags: Tags = new Map([
      ["experiment_id", experiment.id],
      ["condition", experiment.condition ?? ""],
    ]);
    if (!passes((key) => tags.get(key))) continue;
    const group = { experiment_id: experiment.id };
    let reading: Reading | undefined;
    (await budgetReached(platform, tenant, experiment, least, times)).forEach((value, index) => {
      if (value === undefined) return;
      // Spend seldom changes between checks, and a backtest makes many.
      if (reading?.value !== value) reading = { group, value };
      readings[index].push(reading);
    });
  }
  return readings;
}

const NO_PAST_BACKLOG =
  '"condition.type" is "backlog", which cannot be backtested: Cupel measures the backlog when asked, and keeps no ' +
  'history of it. To keep one, serve with --self-scrape-seconds, and backtest a "promql" condition on cupel_backlog_records.';

export function storedHistory(platform: Platform, promql: Pick<Promql, "range">): History {
  const { progress } = platform;

  const pollPast: History["pollPast"] = async (tenant, rule, times) => {
    const condition = rule.condition as PolledCondition;
    if (condition.type === "promql") return pollPromql(promql, tenant, rule, condition.expr, times);
    if (condition.type === "dead_letters")
      return pollDeadLetters(platform, tenant, microsOf(condition.window), times);
    if (condition.type === "budget") return pollBudgets(platform, tenant, rule, condition.fraction, times);
    throw new CupelError("invalid_request", NO_PAST_BACKLOG);
  };

  return {
    experiments: (tenant) => experimentViewOf(platform.documents, tenant),
    series: (tenant, metric) => seriesOfMetric(platform, tenant, metric),
    async *recall(tenant, evaluator, point) {
      await progress.storeHeld();
      yield* samplesToRecall(platform, tenant, evaluator, point);
    },
    samples: (tenant, rule, from, to) => samplesInRange(platform, tenant, rule, { from, to }),
    pollPast,
    async poll(tenant, rule, time) {
      const { condition } = rule;
      await progress.storeHeld();
      if (condition.type !== "backlog") return (await pollPast(tenant, rule, [time]))[0];
      const records = (await progress.backlog()).reduce((total, count) => total + count, 0);
      return records > condition.records ? [{ group: {}, value: records }] : [];
    },
  };
}
