import { route, type Route } from "../../platform/http/route.js";
import type { Platform } from "../../platform/platform.js";
import {
  experimentListQuerySchema,
  experimentListSchema,
  EXPERIMENTS,
} from "../../schemas/experiments/experiments.js";
import { experimentSchema, isLive, type StoredExperiment } from "../../schemas/experiments/experiments.js";
import {
  experimentComparisonQuerySchema,
  experimentComparisonSchema,
} from "../../schemas/experiments/experiments.js";
import { experimentMetricsSchema, spendSchema } from "../../schemas/experiments/experiments.js";
import { itemsQuerySchema, itemsReplySchema } from "../../schemas/experiments/tasks.js";
import { pageById } from "../../schemas/common/pages.js";
import type { MetricQueries } from "../metrics/aggregate.js";
import { requireKnownCondition } from "./baseline.js";
import { findExperiment } from "./find.js";
import { itemsOf } from "./items.js";
import { measure } from "./metrics.js";
import { requestsOf, type ExperimentRequests } from "./requests.js";
import { spendOfRequests } from "./spend.js";

const reading = { method: "GET", scope: "read" } as const;

export function experimentRoutes(platform: Platform, metrics: MetricQueries): Route[] {
  const { documents, store } = platform;
  const requests = async (tenant: string, id: string): Promise<ExperimentRequests> =>
    requestsOf(platform, tenant, await findExperiment(documents, tenant, id));
  return [
    route({
      ...reading,
      path: "/api/v1/experiments",
      summary: "List the experiments",
      query: experimentListQuerySchema,
      response: experimentListSchema,
      async handle({ tenant, query }) {
        const matching = (await documents.list<StoredExperiment>(tenant, EXPERIMENTS))
          .map(({ body }) => body)
          .filter(isLive)
          .filter(({ status }) => query.status?.includes(status) ?? true)
          .filter(({ condition }) => query.condition === undefined || condition === query.condition);
        const { items, next_cursor } = pageById(matching, query, ({ id }) => id);
        return { experiments: items, next_cursor };
      },
    }),
    route({
      ...reading,
      path: "/api/v1/experiments/:id",
      summary: "Get an experiment",
      response: experimentSchema,
      handle: ({ tenant, params }) => findExperiment(documents, tenant, params.id),
    }),
    route({
      ...reading,
      path: "/api/v1/experiments/:id/metrics",
      summary: "Get an experiment's latency, cost, reliability and tokens",
      response: experimentMetricsSchema,
      handle: async ({ tenant, params }) => (await measure(store, await requests(tenant, params.id))).metrics,
    }),
    route({
      ...reading,
      path: "/api/v1/experiments/:id/budget",
      summary: "Get an experiment's spend so far and projected, against its budget",
      response: spendSchema,
      handle: async ({ tenant, params }) => spendOfRequests(store, await requests(tenant, params.id)),
    }),
    route({
      ...reading,
      path: "/api/v1/experiments/:id/items",
      summary: "List an evaluation's items with each condition's answer, regressions first",
      query: itemsQuerySchema,
      response: itemsReplySchema,
      handle: ({ tenant, params, query }) => itemsOf(platform, tenant, params.id, query),
    }),
    route({
      ...reading,
      path: "/api/v1/experiments/compare",
      summary: "Test the differences between experiments, or between the conditions of one",
      query: experimentComparisonQuerySchema,
      response: experimentComparisonSchema,
      async handle({ tenant, query }) {
        const { compareExperiments } = await import("./comparison.js");
        const comparison = await compareExperiments(platform, metrics, tenant, query);
        requireKnownCondition(comparison, query.baseline);
        return comparison;
      },
    }),
  ];
}
