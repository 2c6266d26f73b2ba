import { uploadOf } from "../../platform/artifacts/transfer.js";
import { route, type Route } from "../../platform/http/route.js";
import type { Platform } from "../../platform/platform.js";
import { artifactSchema, checkedPath } from "../../schemas/runs/artifacts.js";

export function artifactWritingRoutes({ artifacts }: Platform): Route[] {
  const path = "/api/v1/runs/:run_id/artifacts/*";
  return [
    route({
      method: "PUT",
      path,
      scope: "write",
      summary: "Store a file of a run, in place of any at that path",
      accepts: { mediaTypes: ["application/octet-stream"] },
      response: artifactSchema,
      status: 201,
      handle: ({ tenant, params, request }) =>
        artifacts.put(tenant, { kind: "run", id: params.run_id }, params["*"], uploadOf(request.raw)),
    }),
    route({
      method: "DELETE",
      path,
      scope: "manage",
      summary: "Delete a file of a run, or a folder with all that is in it",
      status: 204,
      async handle({ tenant, params }) {
        await artifacts.remove(tenant, { kind: "run", id: params.run_id }, checkedPath(params["*"]));
      },
    }),
  ];
}
