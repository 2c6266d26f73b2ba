import type { FastifyReply } from "fastify";
import { route, type Route } from "../../platform/http/route.js";
import type { Platform } from "../../platform/platform.js";
import { queryReplySchema, querySchema, type Query } from "../../schemas/metrics/query.js";
import { ResultCache } from "./result-cache.js";
import type { MetricQueries } from "./aggregate.js";
import { catalogueQuerySchema, listMetrics, listTags, tagsQuerySchema } from "./catalogue.js";
import { listSamples, samplesQuerySchema } from "./samples.js";

export function metricRoutes(platform: Platform, metrics: MetricQueries): Route[] {
  const cache = new ResultCache(platform);
  const answer = async (tenant: string, query: Query, reply: FastifyReply): Promise<unknown> => {
    if (!query.cache) return metrics.aggregate(tenant, query);
    const json = await cache.answer(tenant, query, () => metrics.aggregate(tenant, query));
    reply.type("application/json; charset=utf-8");
    return json;
  };
  const queryRoute = {
    path: "/api/v1/query",
    scope: "read",
    summary: "Aggregate a metric",
    response: queryReplySchema,
  } as const;

  return [
    route({
      ...queryRoute,
      method: "POST",
      body: querySchema,
      handle: ({ tenant, body, reply }) => answer(tenant, body, reply),
    }),
    route({
      ...queryRoute,
      method: "GET",
      query: querySchema,
      handle: ({ tenant, query, reply }) => answer(tenant, query, reply),
    }),
    route({
      method: "GET",
      path: "/api/v1/samples",
      scope: "read",
      summary: "List a metric's raw samples",
      query: samplesQuerySchema,
      handle: ({ tenant, query }) => listSamples(platform, metrics, tenant, query),
    }),
    route({
      method: "GET",
      path: "/api/v1/metrics",
      scope: "read",
      summary: "List the metrics",
      query: catalogueQuerySchema,
      handle: ({ tenant, query }) => listMetrics(platform, tenant, query),
    }),
    route({
      method: "GET",
      path: "/api/v1/metrics/:name/tags",
      scope: "read",
      summary: "List a metric's tags and their values",
      query: tagsQuerySchema,
      handle: ({ tenant, params, query }) => listTags(platform, tenant, params.name, query),
    }),
  ];
}
