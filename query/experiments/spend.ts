import type { Platform } from "../../platform/platform.js";
import { sql } from "../../platform/store/sql.js";
import { readFloat, selectRows, type Store, type StoredFloat } from "../../platform/store/store.js";
import type { Experiment, Spend, Spending } from "../../schemas/experiments/experiments.js";
import { own } from "../../schemas/common/json.js";
import { readTime, type Micros } from "../../schemas/common/time.js";
import { requestsOf, type ExperimentRequests } from "./requests.js";

const LISTED_CONDITIONS = 1000;
/** Three requests at $0.1 do not break a budget of $0.3. */
const ROUNDING = 1e-9;

type Budgets = Exclude<Experiment["cost_budget"], number | null | undefined>;

function budgetsOf({ cost_budget: budget }: Experiment): Budgets {
  return typeof budget === "number" ? { total: budget } : (budget ?? {});
}

function spending(
  requests: number,
  spent: number,
  growth: number | undefined,
  budget: number | undefined,
): Spending {
  const projected = growth === undefined ? null : spent * growth;
  const isOver = (dollars: number): boolean => budget !== undefined && dollars > budget * (1 + ROUNDING);
  return {
    requests,
    spent,
    budget: budget ?? null,
    remaining: budget === undefined ? null : Math.max(0, budget - spent),
    fraction: budget === undefined ? null : spent / budget,
    projected,
    exceeded: isOver(spent),
    projected_to_exceed: isOver(projected ?? spent),
  };
}

export async function spendOfRequests(
  store: Store,
  { experiment, rows }: ExperimentRequests,
): Promise<Spend> {
  const { sample_size: planned } = experiment;
  const { total, per_condition: each } = budgetsOf(experiment);
  const arms = await selectRows<{
    arm: string;
    requests: number;
    spent: StoredFloat;
    all_requests: number;
    all_spent: StoredFloat;
  }>(
    store,
    sql`SELECT arm, countIf(counts) AS requests, sumKahanIf(cost, cost >= 0) AS spent,
               sum(requests) OVER () AS all_requests, sum(spent) OVER () AS all_spent
        FROM (${rows}) GROUP BY arm ORDER BY arm LIMIT ${LISTED_CONDITIONS}`,
  );
  const { all_requests: requests = 0, all_spent: spent = 0 } = arms.at(0) ?? {};
  // Each condition is taken to keep its share of the requests, and its cost for each.
  const growth = planned && requests > 0 ? Math.max(1, planned / requests) : undefined;
  const conditions = arms
    .filter(({ arm }) => arm !== "")
    .map(({ arm, requests, spent }) => ({
      condition: arm,
      ...spending(requests, readFloat(spent), growth, typeof each === "number" ? each : own(each, arm)),
    }));
  return { ...spending(requests, readFloat(spent), growth, total), conditions };
}

/** The dollars spent up to and including each of some evenly spaced times. */
async function spentBy(store: Store, { rows }: ExperimentRequests, times: Micros[]): Promise<number[]> {
  const step = times.length > 1 ? times[1] - times[0] : 1;
  // A sender whose clock is ahead must not put off the alert.
  const spentAt = sql`least(time, arrival)`;
  const steps = await selectRows<{ place: number; spent: StoredFloat }>(
    store,
    sql`SELECT intDiv(greatest(${spentAt} - ${times[0]}, 0) + ${step - 1}, ${step}) AS place, sumKahan(cost) AS spent
        FROM (${rows}) WHERE cost >= 0 AND ${spentAt} <= ${times.at(-1)!} GROUP BY place`,
  );
  const added = new Map(steps.map(({ place, spent }) => [place, readFloat(spent)]));
  let total = 0;
  return times.map((_, place) => (total += added.get(place) ?? 0));
}

/** At each of some evenly spaced times, the share of its total budget that was spent, where that is `least` or more. */
export async function budgetReached(
  platform: Platform,
  tenant: string,
  experiment: Experiment,
  least: number,
  times: Micros[],
): Promise<(number | undefined)[]> {
  const { total } = budgetsOf(experiment);
  const stopped = experiment.stopped_at === null ? Infinity : readTime(experiment.stopped_at)!;
  const whileOpen = times.filter((time) => time < stopped);
  if (total === undefined || whileOpen.length === 0) return [];
  const spent = await spentBy(platform.store, await requestsOf(platform, tenant, experiment), whileOpen);
  return spent.map((dollars) => (dollars / total >= least * (1 - ROUNDING) ? dollars / total : undefined));
}
