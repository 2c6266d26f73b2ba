import { z } from "zod";
import { route, type Route } from "../../platform/http/route.js";
import { resolveRange } from "../../schemas/common/ranges.js";
import { erasureRequestSchema, erasureSchema } from "../../schemas/erasures.js";
import type { ErasureRequests } from "./requests.js";

export function eraseRoute(requests: ErasureRequests): Route {
  return route({
    method: "POST",
    path: "/api/v1/erasures",
    scope: "manage",
    summary: "Erase samples, events and traces for good, or count what would go",
    query: z.strictObject({ wait: z.boolean().optional().describe("Reply once the bytes are gone.") }),
    body: erasureRequestSchema,
    response: erasureSchema,
    handle({ caller, query: { wait = false }, body: { dry_run, ...fields } }) {
      const wanted = { ...fields, ...resolveRange(fields, 0) };
      return dry_run ? requests.dryRun(caller, wanted) : requests.erase(caller, wanted, wait);
    },
  });
}
