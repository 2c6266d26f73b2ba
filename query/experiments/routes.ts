import { route, type Route } from "../../platform/http/route.js";
import type { Platform } from "../../platform/platform.js";
import { experimentListQuerySchema, experimentListSchema, EXPERIMENTS } from "../../schemas/experiments.js";
import { experimentSchema, isLive, type StoredExperiment } from "../../schemas/experiments.js";
import { pageById } from "../../schemas/pages.js";
import { findExperiment } from "./find.js";

const reading = { method: "GET", scope: "read" } as const;

export function experimentRoutes({ documents }: Platform): Route[] {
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
  ];
}
