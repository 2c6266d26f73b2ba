import type { FastifyReply } from "fastify";
import { z } from "zod";
import { locate, runLocation } from "../../conventions/mlflow/locations.js";
import { download } from "../../platform/artifacts/transfer.js";
import { mlflowRoute } from "../../platform/http/mlflow-route.js";
import type { Route } from "../../platform/http/route.js";
import type { Platform } from "../../platform/platform.js";
import { ARTIFACTS, V2, V3 } from "../../schemas/mlflow/common.js";
import * as experimentSchemas from "../../schemas/mlflow/experiments.js";
import { getModelSchema, modelReply, searchModelsSchema } from "../../schemas/mlflow/models.js";
import {
  historySchema,
  listArtifactsSchema,
  ofRunSchema,
  searchRunsSchema,
} from "../../schemas/mlflow/runs.js";
import { getTraceSchema, getTracesSchema, searchTracesSchema } from "../../schemas/mlflow/traces.js";
import { runScopeOf } from "../runs/scope.js";
import { listFolder } from "./artifacts.js";
import type { RunReading } from "./followed-runs.js";
import { historyJson } from "./metrics.js";
import type { MlflowReaders } from "./readers.js";

type Reading<Query, Body> = Omit<Route<Query, Body>, "scope" | "method">;
type Read = <Query, Body>(definition: Reading<Query, Body>) => Route;

const reading = { method: "GET", scope: "read", skipsHeldWrites: true } as const;

function asJson(reply: FastifyReply, text: string): string {
  reply.type("application/json; charset=utf-8");
  return text;
}

function experimentRoutes(read: Read, { experiments }: MlflowReaders): Route[] {
  const searching = { path: `${V2}/experiments/search`, summary: "search the experiments" };
  return [
    read({
      path: `${V2}/experiments/get`,
      summary: "get an experiment",
      query: experimentSchemas.ofExperimentSchema,
      handle: async ({ tenant, query }) => ({
        experiment: await experiments.latest(tenant, query.experiment_id),
      }),
    }),
    read({
      path: `${V2}/experiments/get-by-name`,
      summary: "get an experiment by its name",
      query: experimentSchemas.experimentByNameSchema,
      handle: async ({ tenant, query }) => ({
        experiment: await experiments.byName(tenant, query.experiment_name),
      }),
    }),
    read({
      ...searching,
      body: experimentSchemas.searchExperimentsSchema,
      handle: ({ tenant, body }) => experiments.search(tenant, body),
    }),
    read({
      ...searching,
      query: experimentSchemas.searchExperimentsSchema,
      handle: ({ tenant, query }) => experiments.search(tenant, query),
    }),
  ];
}

function runRoutes(read: Read, readers: MlflowReaders, platform: Platform): Route[] {
  const { runs, followed } = readers;
  return [
    mlflowRoute({
      ...reading,
      path: `${V2}/runs/get`,
      summary: "get a run",
      query: ofRunSchema,
      async handle({ tenant, query: { run_id }, reply }) {
        const fromStore = (): Promise<RunReading> =>
          readers.catchUp(tenant).then(() => runs.get(tenant, run_id));
        return asJson(reply, await followed.json(tenant, run_id, fromStore));
      },
    }),
    read({
      path: `${V2}/runs/search`,
      summary: "search the runs of some experiments",
      body: searchRunsSchema,
      handle: async ({ tenant, body, reply }) => asJson(reply, await runs.searchJson(tenant, body)),
    }),
    read({
      path: `${V2}/metrics/get-history`,
      summary: "get every value of one metric of a run",
      query: historySchema,
      handle: async ({ tenant, query, reply }) =>
        asJson(reply, await historyJson(await runScopeOf(platform, tenant), query)),
    }),
    read({
      path: `${V2}/artifacts/list`,
      summary: "list a folder of a run",
      query: listArtifactsSchema,
      async handle({ tenant, query: { run_id, path } }) {
        const { info } = await runs.outline(tenant, run_id);
        const root = runLocation(info.experiment_id, run_id).replace(/^[^/]*\//, "");
        const files = await listFolder(platform.artifacts, tenant, `${root}/${path}`);
        const folder = path.replace(/(?<=.)\/?$/, "/");
        return {
          root_uri: info.artifact_uri,
          files: files.map((file) => ({ ...file, path: folder + file.path })),
        };
      },
    }),
  ];
}

function modelRoutes(read: Read, { models }: MlflowReaders): Route[] {
  return [
    read({
      path: `${V2}/logged-models/:model_id`,
      summary: "get a logged model",
      query: getModelSchema,
      handle: async ({ tenant, params, query }) => ({
        model: modelReply(await models.get(tenant, params.model_id, query.allow_deleted)),
      }),
    }),
    read({
      path: `${V2}/logged-models/search`,
      summary: "search the logged models",
      body: searchModelsSchema,
      handle: ({ tenant, body }) => models.search(tenant, body),
    }),
  ];
}

function traceRoutes(read: Read, { traces }: MlflowReaders): Route[] {
  return [
    read({
      path: `${V3}/traces/:trace_id`,
      summary: "get a trace without its spans",
      handle: async ({ tenant, params }) => ({
        trace: { trace_info: await traces.info(tenant, params.trace_id) },
      }),
    }),
    read({
      path: `${V3}/traces/get`,
      summary: "get a trace",
      query: getTraceSchema,
      async handle({ tenant, query }) {
        const [trace] = await traces.withSpans(tenant, [await traces.info(tenant, query.trace_id)]);
        return { trace };
      },
    }),
    read({
      path: `${V3}/traces/batchGet`,
      summary: "get several traces",
      query: getTracesSchema,
      handle: async ({ tenant, query }) => ({
        traces: await traces.withSpans(tenant, await traces.infos(tenant, query.trace_ids)),
      }),
    }),
    read({
      path: `${V3}/traces/batchGetInfos`,
      summary: "get several traces without their spans",
      body: getTracesSchema,
      handle: async ({ tenant, body }) => ({ trace_infos: await traces.infos(tenant, body.trace_ids) }),
    }),
    read({
      path: `${V3}/traces/search`,
      summary: "search the traces of some experiments",
      body: searchTracesSchema,
      handle: ({ tenant, body }) => traces.search(tenant, body),
    }),
  ];
}

/** Files are not in the log, so these wait for nothing. */
function artifactRoutes({ artifacts }: Platform): Route[] {
  return [
    mlflowRoute({
      ...reading,
      path: ARTIFACTS,
      summary: "list a folder of files",
      query: z.object({ path: z.string().default("") }),
      handle: async ({ tenant, query }) => ({ files: await listFolder(artifacts, tenant, query.path) }),
    }),
    mlflowRoute({
      ...reading,
      path: `${ARTIFACTS}/*`,
      summary: "download a file",
      async handle({ tenant, params, reply }) {
        const { owner, path } = locate(params["*"]);
        return download(reply, path, await artifacts.open(tenant, owner, path));
      },
    }),
  ];
}

export function mlflowReadingRoutes(platform: Platform, readers: MlflowReaders): Route[] {
  const read: Read = (definition) =>
    mlflowRoute({
      ...definition,
      ...reading,
      method: definition.body ? "POST" : "GET",
      handle: (call) => readers.catchUp(call.tenant).then(() => definition.handle(call)),
    });
  const stored = [experimentRoutes, runRoutes, modelRoutes, traceRoutes];
  return [...stored.flatMap((routes) => routes(read, readers, platform)), ...artifactRoutes(platform)];
}
