import { OpenRuns } from "../../ingest/mlflow/open-runs.js";
import { mlflowWritingRoutes, versionRoute } from "../../ingest/mlflow/routes.js";
import { mlflowExperimentRoutes } from "../../management/mlflow/experiments.js";
import { artifactWritingRoutes } from "../../management/runs/artifacts.js";
import { runEditRoutes, type RunAccess } from "../../management/runs/edits.js";
import { runViewRoutes } from "../../management/runs/views.js";
import { MlflowReaders } from "../../query/mlflow/readers.js";
import { mlflowReadingRoutes } from "../../query/mlflow/routes.js";
import { artifactReadingRoutes } from "../../query/runs/artifacts.js";
import { getRun } from "../../query/runs/listing.js";
import { runScopeOf } from "../../query/runs/scope.js";
import { SILENT_AFTER } from "../../schemas/runs/runs.js";
import type { Feature } from "./feature.js";

/** The edits and files of runs, and MLflow's API, whose client reads and writes at one address. */
export const runs: Feature = ({ platform, receiver, has, manages }) => {
  if (!manages) return [];
  const readers = new MlflowReaders(platform);
  const open = new OpenRuns(readers);
  platform.progress.on("deleted", () => open.forgetAll());
  const access: RunAccess = {
    read: async (tenant, id) => getRun(await runScopeOf(platform, tenant), id, SILENT_AFTER),
    changed: (tenant, id) => open.forget(tenant, id),
  };
  return [
    ...artifactWritingRoutes(platform),
    ...runEditRoutes(platform, access),
    ...runViewRoutes(platform),
    ...mlflowExperimentRoutes(platform, readers),
    ...mlflowWritingRoutes(platform, receiver, readers, open),
    ...mlflowReadingRoutes(platform, readers),
    ...(has("ingest") ? [versionRoute] : []),
    ...(has("query") ? artifactReadingRoutes(platform) : []),
  ];
};
