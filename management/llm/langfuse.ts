import { z } from "zod";
import { route, type Route } from "../../platform/http/route.js";

const named = { id: z.string(), name: z.string() };
const projectsSchema = z.object({
  data: z.array(z.object({ ...named, organization: z.object(named), metadata: z.object({}) })),
});

/** Langfuse's `auth_check()` raises an error without this, and many programs call it before anything else. */
export function langfuseRoutes(): Route[] {
  return [
    route({
      method: "GET",
      path: "/api/public/projects",
      scope: "write",
      summary: "Check a key for Langfuse's SDK, to which the tenant is a project",
      response: projectsSchema,
      handle: async ({ tenant }) => ({
        data: [{ id: tenant, name: tenant, organization: { id: "cupel", name: "Cupel" }, metadata: {} }],
      }),
    }),
  ];
}
