import { route, type Route } from "../../platform/http/route.js";
import type { Platform } from "../../platform/platform.js";
import { CupelError, quote } from "../../schemas/common/errors.js";
import { limits } from "../../schemas/common/limits.js";
import { MAPPINGS, mappingSchema, type Mapping } from "../../schemas/metrics/mappings.js";
import { pageById, pageFields } from "../../schemas/common/pages.js";
import { z } from "zod";

const MAX_MAPPINGS = 10_000;

export function mappingRoutes({ intake, documents }: Platform): Route[] {
  const find = async (tenant: string, event: string): Promise<Mapping> => {
    const document = await documents.get<Mapping>(tenant, MAPPINGS, event);
    if (document === undefined)
      throw new CupelError("not_found", `The event ${quote(event)} has no mapping.`);
    return document.body;
  };

  return [
    route({
      method: "PUT",
      path: "/api/v1/mappings/:event",
      scope: "manage",
      summary: "Make the metric named after an event carry one of its measurements, from now on",
      body: mappingSchema,
      async handle({ tenant, params: { event }, body }) {
        if (event === "" || event.length > limits.nameLength) {
          throw new CupelError(
            "invalid_request",
            `An event's name has 1 to ${limits.nameLength} characters.`,
          );
        }
        const existing = (await documents.snapshot(MAPPINGS)).get(tenant);
        if (existing !== undefined && existing.size >= MAX_MAPPINGS && !existing.has(event)) {
          throw new CupelError(
            "conflict",
            `There are ${MAX_MAPPINGS} mappings, which is the limit. Delete some.`,
          );
        }
        await intake.change(tenant, { collection: MAPPINGS, id: event, body });
        return { event, ...body };
      },
    }),
    route({
      method: "GET",
      path: "/api/v1/mappings/:event",
      scope: "read",
      summary: "Get a mapping",
      handle: async ({ tenant, params: { event } }) => ({ event, ...(await find(tenant, event)) }),
    }),
    route({
      method: "DELETE",
      path: "/api/v1/mappings/:event",
      scope: "manage",
      summary: "Delete a mapping",
      status: 204,
      async handle({ tenant, params: { event } }) {
        await find(tenant, event);
        await intake.change(tenant, { collection: MAPPINGS, id: event, body: null });
      },
    }),
    route({
      method: "GET",
      path: "/api/v1/mappings",
      scope: "read",
      summary: "List the mappings",
      query: z.strictObject(pageFields),
      async handle({ tenant, query }) {
        const { items, next_cursor } = pageById(
          await documents.list<Mapping>(tenant, MAPPINGS),
          query,
          ({ id }) => id,
        );
        return { mappings: items.map(({ id, body }) => ({ event: id, ...body })), next_cursor };
      },
    }),
  ];
}
