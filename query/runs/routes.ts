import { route, type Route } from "../../platform/http/route.js";
import type { Platform } from "../../platform/platform.js";
import { chartReplySchema, chartRequestSchema } from "../../schemas/runs/charts.js";
import { overviewQuerySchema, overviewReplySchema } from "../../schemas/runs/overview.js";
import * as schemas from "../../schemas/runs/runs.js";
import { readChart } from "./charts.js";
import { readCurves } from "./curves.js";
import { listingJson } from "./listing-json.js";
import { getRun, listRuns, searchRuns } from "./listing.js";
import { readOverview } from "./overview.js";
import { runBookOf } from "./run-book.js";
import { runScopeOf, type RunScope } from "./scope.js";
import { reduceStep } from "./step-chunks.js";

export function runRoutes(platform: Platform): Route[] {
  const book = runBookOf(platform);
  const scopeOf = (tenant: string): Promise<RunScope> => runScopeOf(platform, tenant);
  const reading = { method: "GET", scope: "read" } as const;
  return [
    route({
      ...reading,
      path: "/api/v1/runs",
      summary: "List training runs, newest first, or filter and order them",
      query: schemas.runsQuerySchema,
      response: schemas.runsReplySchema,
      async handle({ tenant, query, reply }) {
        const scope = await scopeOf(tenant);
        const isSearch = query.filter || query.order_by?.length;
        const listing = await (isSearch
          ? searchRuns(scope, book, query)
          : listRuns(scope, query, book.read.bind(book)));
        reply.type("application/json; charset=utf-8");
        return listingJson(listing);
      },
    }),
    route({
      ...reading,
      path: "/api/v1/runs/:run_id",
      summary: "Give a run, with its checkpoints and recoveries",
      query: schemas.runQuerySchema,
      response: schemas.runDetailSchema,
      handle: async ({ tenant, params, query }) =>
        getRun(await scopeOf(tenant), params.run_id, query.silent_after),
    }),
    route({
      ...reading,
      path: "/api/v1/runs/:run_id/curves",
      summary: "Give a run's metrics by step, thinned with their extremes",
      query: schemas.curvesQuerySchema,
      response: schemas.curvesReplySchema,
      handle: async ({ tenant, params, query }) => readCurves(await scopeOf(tenant), params.run_id, query),
    }),
    route({
      ...reading,
      path: "/api/v1/runs/:run_id/chunks",
      summary: "Reduce the chunks that a run's workers sent for one step",
      query: schemas.stepChunksQuerySchema,
      response: schemas.stepChunksReplySchema,
      handle: async ({ tenant, params, query }) => reduceStep(await scopeOf(tenant), params.run_id, query),
    }),
    route({
      ...reading,
      path: "/api/v1/run-overview",
      summary: "Count the runs that pass a filter, and give their metrics, settings and groups",
      query: overviewQuerySchema,
      response: overviewReplySchema,
      handle: async ({ tenant, query }) => readOverview(await scopeOf(tenant), book, query),
    }),
    route({
      method: "POST",
      scope: "read",
      path: "/api/v1/run-charts",
      summary: "Give one metric of many runs, by step, by time or by another metric",
      body: chartRequestSchema,
      response: chartReplySchema,
      handle: async ({ tenant, body }) => readChart(await scopeOf(tenant), book, body),
    }),
    route({
      ...reading,
      path: "/api/v1/run-groups",
      summary: "Average a metric across the seeds of each configuration",
      query: schemas.runGroupsQuerySchema,
      response: schemas.runGroupsReplySchema,
      async handle({ tenant, query }) {
        const { groupRuns } = await import("./groups.js");
        return groupRuns(await scopeOf(tenant), query);
      },
    }),
  ];
}
