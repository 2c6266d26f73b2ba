import { z } from "zod";
import { route, type Route } from "../../platform/http/route.js";
import type { Platform } from "../../platform/platform.js";
import { CupelError, quote } from "../../schemas/common/errors.js";
import { pageById, pageFields } from "../../schemas/common/pages.js";
import {
  RUN_VIEWS,
  viewBodySchema,
  viewLimits,
  viewSchema,
  viewsReplySchema,
} from "../../schemas/runs/views.js";
import type { ViewBody } from "../../schemas/runs/views.js";

export function runViewRoutes({ intake, documents }: Platform): Route[] {
  const path = "/api/v1/run-views/:name";
  return [
    route({
      method: "PUT",
      path,
      scope: "manage",
      summary: "Save a view of the Runs page, in place of any with that name",
      body: viewBodySchema,
      response: viewSchema,
      async handle({ tenant, params: { name }, body }) {
        if (name === "" || name.length > viewLimits.nameLength)
          throw new CupelError(
            "invalid_request",
            `A view's name has 1 to ${viewLimits.nameLength} characters.`,
          );
        const others = (await documents.list(tenant, RUN_VIEWS)).filter(({ id }) => id !== name);
        if (others.length >= viewLimits.views)
          throw new CupelError(
            "conflict",
            `There are ${viewLimits.views} views, which is the limit. Delete some.`,
          );
        await intake.change(tenant, { collection: RUN_VIEWS, id: name, body });
        return { name, ...body };
      },
    }),
    route({
      method: "DELETE",
      path,
      scope: "manage",
      summary: "Delete a saved view",
      status: 204,
      async handle({ tenant, params: { name } }) {
        if ((await documents.get(tenant, RUN_VIEWS, name)) === undefined)
          throw new CupelError(
            "not_found",
            `There is no view ${quote(name)}. GET /api/v1/run-views lists them.`,
          );
        await intake.change(tenant, { collection: RUN_VIEWS, id: name, body: null });
      },
    }),
    route({
      method: "GET",
      path: "/api/v1/run-views",
      scope: "read",
      summary: "List the saved views of the Runs page",
      query: z.strictObject(pageFields),
      response: viewsReplySchema,
      async handle({ tenant, query }) {
        const { items, next_cursor } = pageById(
          await documents.list<ViewBody>(tenant, RUN_VIEWS),
          query,
          ({ id }) => id,
        );
        return { views: items.map(({ id, body }) => ({ name: id, ...body })), next_cursor };
      },
    }),
  ];
}
