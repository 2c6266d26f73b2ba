// What a whole evaluation would cost, take and be able to show, from its first few items.
import { groupedBy } from "../../analysis/collections.js";
import { checkedCount } from "../../analysis/settings.js";
import { statisticalPower } from "../../analysis/statistics/power.js";
import { own } from "../../schemas/common/json.js";
import type { Item } from "./dataset.js";
import type { Definition } from "./definition.js";
import { withEvaluation } from "./evaluate.js";
import type { Evaluation } from "./evaluation.js";
import type { TaskRecord } from "./journal.js";
import { brief } from "./terminal.js";

export interface Estimate {
  experiment_id: string;
  items: number;
  tasks: number;
  pilot: { done: number; failed: number };
  /** Null if no call of the pilot had a known cost. */
  cost_usd: number | null;
  duration_ms: number | null;
  /** For each score, the smallest difference found four times in five. Null if the pilot shows no spread. */
  detectable: Record<string, number | null>;
  warnings: string[];
}

const POWER = 0.8;

function mean(values: number[]): number {
  return values.reduce((total, value) => total + value, 0) / values.length;
}

function deviation(values: number[]): number {
  const centre = mean(values);
  return Math.sqrt(
    (mean(values.map((value) => (value - centre) ** 2)) * values.length) / (values.length - 1),
  );
}

/** In standard deviations of the paired differences. */
function smallestEffect(n: number, alpha: number): number {
  let [low, high] = [0, 32];
  while (high - low > 1e-5) {
    const effect = (low + high) / 2;
    if (statisticalPower({ design: "paired", effect, n, alpha }) >= POWER) high = effect;
    else low = effect;
  }
  return high;
}

/** The widest spread of any condition's differences from the baseline. */
function spreadOf(records: TaskRecord[], scorer: string, baseline: string): number {
  const scored = records.filter(({ scores }) => own(scores, scorer) !== undefined);
  const differences = groupedBy(scored, ({ item_id }) => item_id).flatMap(([, tasks]) => {
    const means = groupedBy(tasks, ({ condition }) => condition).map(
      ([condition, repeats]) => [condition, mean(repeats.map(({ scores }) => scores[scorer]))] as const,
    );
    const base = new Map(means).get(baseline);
    if (base === undefined) return [];
    return means.map(([condition, score]) => ({ condition, difference: score - base }));
  });
  const spreads = groupedBy(differences, ({ condition }) => condition).map(([, each]) =>
    deviation(each.map(({ difference }) => difference)),
  );
  return Math.max(0, ...spreads.filter(Number.isFinite));
}

function estimateFrom(evaluation: Evaluation, records: TaskRecord[]): Estimate {
  const { plan, schedule, ledger } = evaluation;
  const [items, accounts] = [schedule.places.length, [...ledger.accounts.values()]];
  const cost = accounts.reduce((total, account) => total + account.mean * items * plan.repeat, 0);
  const millis = mean(records.flatMap(({ trace }) => (trace ? (trace.end - trace.start) / 1000 : [])));
  const atRate = (1000 * schedule.tasks) / (plan.rateLimit ?? Infinity);
  const duration = Math.max(Math.ceil(schedule.tasks / plan.concurrency) * millis, atRate);
  const tests = Math.max(1, (accounts.length - 1) * plan.primary.length);
  const alpha = (1 - (plan.analysis.confidence ?? 0.95)) / (plan.analysis.correction === "none" ? 1 : tests);
  const detectable = Object.keys(plan.scorers).map((scorer) => {
    const spread = spreadOf(records, scorer, plan.baseline);
    return [scorer, spread > 1e-12 ? spread * smallestEffect(items, alpha) : null];
  });
  const { tasks: pilot, warnings, stopped } = evaluation.result(null);
  return {
    experiment_id: evaluation.id,
    items,
    tasks: schedule.tasks,
    pilot,
    cost_usd: cost > 0 && ledger.unpriced === undefined ? cost : null,
    duration_ms: Number.isFinite(duration) ? duration : null,
    detectable: Object.fromEntries(detectable),
    warnings: stopped === null ? warnings : [stopped.message, ...warnings],
  };
}

export function estimateText({
  items,
  tasks,
  cost_usd,
  duration_ms,
  detectable,
  warnings,
}: Estimate): string {
  const cost = cost_usd === null ? "an unknown amount" : `about $${brief(cost_usd)}`;
  return [
    `${tasks} tasks will cost ${cost}, and take about ${brief(duration_ms && duration_ms / 1000)} s.`,
    ...Object.entries(detectable).map(([scorer, size]) =>
      size === null
        ? `${scorer}: the pilot shows no spread between conditions. Try a larger one.`
        : `${scorer}: ${items} items can show a difference of about ${brief(size)}.`,
    ),
    ...warnings.map((warning) => `Warning: ${warning}`),
  ].join("\n");
}

/** Runs the first `items` items. They count toward the evaluation with the same id, so they are paid for once. */
export function estimate<I extends Item = Item, Output = unknown>(
  definition: Definition<I, Output>,
  { items = 20 }: { items?: number } = {},
): Promise<Estimate> {
  return withEvaluation(definition, async (evaluation) => {
    const { schedule, plan } = evaluation;
    if (plan.dryRun) throw new Error('An estimate calls the conditions, so it cannot be a "dryRun".');
    const pilot = Math.min(checkedCount("items", items, 2, 10_000), schedule.places.length);
    return evaluation.opened(async () => {
      await evaluation.runItems(pilot);
      await evaluation.settle();
      const records = new Map<number, TaskRecord>();
      for (const record of evaluation.journal.recover())
        if (record.index < pilot * schedule.tasksPerItem) records.set(record.index, record);
      return estimateFrom(evaluation, [...records.values()]);
    });
  });
}
