import type { Platform } from "../../platform/platform.js";
import { sql } from "../../platform/store/sql.js";
import { readFloat, selectRows, type Store, type StoredFloat } from "../../platform/store/store.js";
import {
  EXPERIMENTS,
  isLive,
  type Spend,
  type Spending,
  type StoredExperiment,
} from "../../schemas/experiments.js";
import { own } from "../../schemas/json.js";
import { requestsOf, type ExperimentRequests } from "./requests.js";

const LISTED_CONDITIONS = 1000;
/** Three requests at $0.1 do not break a budget of $0.3. */
const ROUNDING = 1e-9;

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
  const { cost_budget: budget, sample_size: planned } = experiment;
  const { total, per_condition: each } =
    typeof budget === "number" ? { total: budget, per_condition: undefined } : (budget ?? {});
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

/** An experiment's spend against its budget, or `undefined` if there is no such experiment. */
export async function spendOf(platform: Platform, tenant: string, id: string): Promise<Spend | undefined> {
  const stored = (await platform.documents.get<StoredExperiment>(tenant, EXPERIMENTS, id))?.body;
  if (stored === undefined || !isLive(stored)) return undefined;
  return spendOfRequests(platform.store, await requestsOf(platform, tenant, stored));
}
