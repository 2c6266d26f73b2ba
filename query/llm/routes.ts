import { route, type Route } from "../../platform/http/route.js";
import type { Platform } from "../../platform/platform.js";
import { resolveRange } from "../../schemas/common/ranges.js";
import { conversationsReplySchema, groupsQuerySchema, usersReplySchema } from "../../schemas/traces/usage.js";
import { overviewQuerySchema, overviewReplySchema } from "../../schemas/traces/usage.js";
import { readerFor } from "../traces/stored-spans.js";
import { groupTraces } from "./groups.js";
import { overviewOf } from "./overview.js";

const groupings = [
  { party: "conversation", plural: "conversations", response: conversationsReplySchema },
  { party: "user", plural: "users", response: usersReplySchema },
] as const;

export function usageRoutes(platform: Platform): Route[] {
  const groupRoutes = groupings.map(({ party, plural, response }) =>
    route({
      method: "GET",
      path: `/api/v1/llm/${plural}`,
      scope: "read",
      summary: `Traces grouped by ${party}, with their tokens, cost and scores`,
      query: groupsQuerySchema,
      response,
      async handle({ tenant, query }) {
        const range = resolveRange(query, platform.clock.now());
        const { items, next_cursor } = await groupTraces(
          await readerFor(platform, tenant),
          party,
          query,
          range,
        );
        return { [plural]: items, next_cursor };
      },
    }),
  );
  return [
    ...groupRoutes,
    route({
      method: "GET",
      path: "/api/v1/llm/overview",
      scope: "read",
      summary: "Cost, requests, errors, tokens and latency of calls to models, over time",
      query: overviewQuerySchema,
      response: overviewReplySchema,
      handle: async ({ tenant, query }) =>
        overviewOf(await readerFor(platform, tenant), query, resolveRange(query, platform.clock.now())),
    }),
  ];
}
