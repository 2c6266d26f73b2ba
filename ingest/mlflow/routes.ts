// The routes by which MLflow's client writes, and those by which it learns what the server can do.
import { locate } from "../../conventions/mlflow/locations.js";
import { uploadOf } from "../../platform/artifacts/transfer.js";
import { mlflowRoute } from "../../platform/http/mlflow-route.js";
import type { Route } from "../../platform/http/route.js";
import type { Platform } from "../../platform/platform.js";
import { ARTIFACTS, mlflowError, V2, V3 } from "../../schemas/mlflow/common.js";
import type { MlflowLookups } from "../../schemas/mlflow/lookups.js";
import type { Receiver } from "../receiving/receiver.js";
import { Journal } from "./journal.js";
import { modelWritingRoutes } from "./model-routes.js";
import type { OpenRuns } from "./open-runs.js";
import { runWritingRoutes } from "./run-routes.js";
import { RunWriter } from "./runs.js";
import { receiveSpansFile, SPANS_FILE } from "./spans-file.js";
import { traceWritingRoutes } from "./trace-routes.js";

/** The release of MLflow whose API this is. */
const MLFLOW_VERSION = "3.18.0";

const REGISTRY = /^(registered-models|model-versions|unity-catalog)\b/;

function artifactRoutes({ artifacts }: Platform, receiver: Receiver): Route[] {
  return [
    mlflowRoute({
      method: "PUT",
      path: `${ARTIFACTS}/*`,
      scope: "write",
      summary: "upload a file",
      accepts: { mediaTypes: ["application/octet-stream"] },
      async handle({ tenant, params, request, readBody, maxBodyBytes }) {
        const { owner, path } = locate(params["*"]);
        if (owner.kind === "trace" && path === SPANS_FILE)
          await receiveSpansFile(receiver, tenant, await readBody(), maxBodyBytes);
        else await artifacts.put(tenant, owner, path, uploadOf(request.raw));
      },
    }),
    mlflowRoute({
      method: "DELETE",
      path: `${ARTIFACTS}/*`,
      scope: "manage",
      summary: "delete a file, or a folder with all that is in it",
      async handle({ tenant, params }) {
        const { owner, path } = locate(params["*"]);
        await artifacts.remove(tenant, owner, path);
      },
    }),
  ];
}

function refuseUnbuilt(method: string, prefix: string, rest: string): never {
  if (REGISTRY.test(rest)) {
    const advice =
      "log_model stores a model's files, so leave out registered_model_name, or set MLFLOW_REGISTRY_URI";
    throw mlflowError("NOT_IMPLEMENTED", `Cupel has no model registry. ${advice} to a server that has one.`);
  }
  const message = `Cupel has MLflow's tracking API, but not ${method} ${prefix}/${rest}. /openapi.json lists the routes.`;
  throw mlflowError("ENDPOINT_NOT_FOUND", message);
}

function unbuiltRoutes(): Route[] {
  return [V2, V3].flatMap((prefix) =>
    (["GET", "POST", "PATCH", "DELETE"] as const).map((method) =>
      mlflowRoute({
        method,
        path: `${prefix}/*`,
        scope: method === "GET" || method === "POST" ? "any" : "write",
        summary: "say that the model registry, or another part of MLflow, is not built",
        handle: ({ params }) => refuseUnbuilt(method, prefix, params["*"]),
      }),
    ),
  );
}

/** A client that learns the version sends its spans by OTLP. So only a node that takes OTLP may give it. */
export const versionRoute = mlflowRoute({
  method: "GET",
  path: "/version",
  scope: "any",
  summary: "give the version of MLflow whose API this is",
  handle: () => MLFLOW_VERSION,
});

const serverInfoRoute = mlflowRoute({
  method: "GET",
  path: `${V3}/server-info`,
  scope: "any",
  summary: "say which optional parts the server has",
  handle: () => ({
    store_type: "SqlStore",
    workspaces_enabled: false,
    trace_archival_enabled: false,
    multipart_uploads_enabled: false,
    multipart_downloads_enabled: false,
  }),
});

export function mlflowWritingRoutes(
  platform: Platform,
  receiver: Receiver,
  lookups: MlflowLookups,
  open: OpenRuns,
): Route[] {
  const journal = new Journal(platform, receiver);
  return [
    ...runWritingRoutes(new RunWriter(journal, open, lookups)),
    ...modelWritingRoutes(journal, lookups),
    ...traceWritingRoutes(journal, lookups),
    ...artifactRoutes(platform, receiver),
    serverInfoRoute,
    ...unbuiltRoutes(),
  ];
}
