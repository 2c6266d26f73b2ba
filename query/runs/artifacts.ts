import { download } from "../../platform/artifacts/transfer.js";
import { route, type Route } from "../../platform/http/route.js";
import type { Platform } from "../../platform/platform.js";
import { pageById } from "../../schemas/common/pages.js";
import { artifactsQuerySchema, artifactsReplySchema } from "../../schemas/runs/artifacts.js";
import { requireRun } from "./curves.js";
import { runScopeOf } from "./scope.js";

export function artifactReadingRoutes(platform: Platform): Route[] {
  const { artifacts } = platform;
  const reading = { method: "GET", scope: "read" } as const;
  return [
    route({
      ...reading,
      path: "/api/v1/runs/:run_id/artifacts",
      summary: "List the files of a run",
      query: artifactsQuerySchema,
      response: artifactsReplySchema,
      async handle({ tenant, params: { run_id: id }, query }) {
        const files = await artifacts.list(tenant, { kind: "run", id }, query.path.replace(/\/$/, ""));
        if (files.length === 0) await requireRun(await runScopeOf(platform, tenant), id);
        const { items, next_cursor } = pageById(files, query, ({ path }) => path);
        return { artifacts: items, next_cursor };
      },
    }),
    route({
      ...reading,
      path: "/api/v1/runs/:run_id/artifacts/*",
      summary: "Download a file of a run",
      async handle({ tenant, params: { run_id: id, "*": path }, reply }) {
        return download(reply, path, await artifacts.open(tenant, { kind: "run", id }, path));
      },
    }),
  ];
}
