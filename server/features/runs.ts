import { artifactWritingRoutes } from "../../management/runs/artifacts.js";
import { runEditRoutes, type RunAccess } from "../../management/runs/edits.js";
import { artifactReadingRoutes } from "../../query/runs/artifacts.js";
import { getRun } from "../../query/runs/listing.js";
import { runScopeOf } from "../../query/runs/scope.js";
import { SILENT_AFTER } from "../../schemas/runs/runs.js";
import type { Feature } from "./feature.js";

export const runs: Feature = ({ platform, has, manages }) => {
  const access: RunAccess = {
    read: async (tenant, id) => getRun(await runScopeOf(platform, tenant), id, SILENT_AFTER),
    changed: () => undefined,
  };
  return [
    ...(manages ? [...artifactWritingRoutes(platform), ...runEditRoutes(platform, access)] : []),
    ...(has("query") ? artifactReadingRoutes(platform) : []),
  ];
};
