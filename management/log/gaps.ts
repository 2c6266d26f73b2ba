import { z } from "zod";
import { isOpen } from "../../platform/flow/gaps.js";
import { route, type Route } from "../../platform/http/route.js";
import type { Platform } from "../../platform/platform.js";
import { CupelError, quote } from "../../schemas/common/errors.js";
import { pageById, pageFields } from "../../schemas/common/pages.js";
import { acknowledgeGapsSchema, gapSchema } from "../../schemas/log/gaps.js";

/** A gap may hold any tenant's data, so only the operator sees it and answers for it. */
export function gapRoutes({ gaps, logger }: Platform): Route[] {
  return [
    route({
      method: "GET",
      path: "/api/v1/log/gaps",
      scope: "admin",
      summary: "List the stretches of the log that were lost before they were processed",
      query: z.strictObject(pageFields),
      response: z.object({ gaps: z.array(gapSchema), next_cursor: z.string().nullable() }),
      async handle({ query }) {
        const { items, next_cursor } = pageById(await gaps.list(), query, ({ id }) => id);
        return { gaps: items, next_cursor };
      },
    }),
    route({
      method: "POST",
      path: "/api/v1/log/gaps/acknowledge",
      scope: "admin",
      summary: "Accept the loss in some gaps or in all, so that answers are exact again",
      body: acknowledgeGapsSchema,
      response: z.object({ acknowledged: z.array(z.string()) }),
      async handle({ body: { ids, note } }) {
        const byId = new Map((await gaps.list()).map((gap) => [gap.id, gap]));
        const unknown = ids?.find((id) => !byId.has(id));
        if (unknown !== undefined) {
          const message = `There is no gap ${quote(unknown)}. A gap that grows gets a new id, so list them again.`;
          throw new CupelError("not_found", message);
        }
        const chosen = [...new Set(ids ?? byId.keys())].map((id) => byId.get(id)!).filter(isOpen);
        await gaps.acknowledge(chosen, note);
        if (chosen.length > 0)
          logger.info(`An operator has acknowledged ${chosen.length} gap(s) in the log.`);
        return { acknowledged: chosen.map(({ id }) => id) };
      },
    }),
  ];
}
