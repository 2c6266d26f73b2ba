import { parseJsonBody } from "../../platform/http/json-text.js";
import { mlflowRoute } from "../../platform/http/mlflow-route.js";
import type { Call, Route } from "../../platform/http/route.js";
import { CupelError } from "../../schemas/common/errors.js";
import type { JsonObject } from "../../schemas/common/json.js";
import { validate } from "../../schemas/common/validation.js";
import { mlflowLimits, V2 } from "../../schemas/mlflow/common.js";
import * as schemas from "../../schemas/mlflow/runs.js";
import { readMetric } from "./metrics.js";
import type { RunWriter } from "./runs.js";

const writing = { method: "POST", scope: "write" } as const;
const managing = { method: "POST", scope: "manage" } as const;

/** For the routes that also need the bytes, by which they tell a retry. */
async function readJson(call: Call<unknown, unknown>): Promise<{ bytes: Buffer; json: unknown }> {
  const bytes = await call.readBody();
  if (bytes.length <= mlflowLimits.batchBytes) return { bytes, json: parseJsonBody(bytes) };
  throw new CupelError(
    "body_too_large",
    `The body is over ${mlflowLimits.batchBytes} bytes. Send smaller batches.`,
  );
}

/** Entries for a list of `MlflowNotes`, each under a key of its own. */
function noted<Item>(list: string, items: Item[], identityOf: (item: Item) => unknown): JsonObject {
  return Object.fromEntries(
    items.map((item) => [`${list} ${JSON.stringify(identityOf(item))}`, item as JsonObject]),
  );
}

function loggingRoutes(runs: RunWriter): Route[] {
  const mediaTypes = ["application/json"];
  return [
    mlflowRoute({
      ...writing,
      path: `${V2}/runs/log-metric`,
      summary: "log one value of a metric",
      accepts: { mediaTypes },
      async handle(call) {
        const { bytes, json } = await readJson(call);
        await runs.logMetrics(
          call.tenant,
          validate(schemas.ofRunSchema, json).run_id,
          [readMetric(json)],
          bytes,
        );
      },
    }),
    mlflowRoute({
      ...writing,
      path: `${V2}/runs/log-batch`,
      summary: "log metrics, parameters and tags",
      accepts: { mediaTypes, schema: schemas.logBatchSchema },
      async handle(call) {
        const { bytes, json } = await readJson(call);
        const { run_id, params, tags, metrics: sent } = validate(schemas.logBatchSchema, json);
        const metrics = sent.map(readMetric);
        await runs.logSettings(call.tenant, run_id, params, tags);
        await runs.logMetrics(call.tenant, run_id, metrics, bytes);
      },
    }),
    mlflowRoute({
      ...writing,
      path: `${V2}/runs/log-parameter`,
      summary: "log a parameter",
      body: schemas.settingSchema,
      handle: ({ tenant, body }) => runs.logSettings(tenant, body.run_id, [body], []),
    }),
    mlflowRoute({
      ...writing,
      path: `${V2}/runs/set-tag`,
      summary: "set a tag of a run",
      body: schemas.settingSchema,
      handle: ({ tenant, body }) => runs.logSettings(tenant, body.run_id, [], [body]),
    }),
    mlflowRoute({
      ...writing,
      path: `${V2}/runs/delete-tag`,
      summary: "delete a tag of a run",
      body: schemas.deleteTagSchema,
      handle: ({ tenant, body }) => runs.deleteTag(tenant, body.run_id, body.key),
    }),
    mlflowRoute({
      ...writing,
      path: `${V2}/runs/log-inputs`,
      summary: "note the datasets and models that a run used",
      body: schemas.logInputsSchema,
      handle: ({ tenant, body: { run_id, datasets, models } }) =>
        runs.edit(tenant, run_id, {
          mlflow: {
            ...noted("datasets", datasets, ({ dataset }) => [dataset.name, dataset.digest]),
            ...noted("model_inputs", models, ({ model_id }) => model_id),
          },
        }),
    }),
    mlflowRoute({
      ...writing,
      path: `${V2}/runs/outputs`,
      summary: "note the models that a run made",
      body: schemas.logOutputsSchema,
      handle: ({ tenant, body: { run_id, models } }) =>
        runs.edit(tenant, run_id, { mlflow: noted("model_outputs", models, ({ model_id }) => model_id) }),
    }),
    mlflowRoute({
      ...writing,
      path: `${V2}/runs/log-model`,
      summary: "note a model that version 2 of the client has logged",
      body: schemas.logModelSchema,
      handle: ({ tenant, body }) =>
        runs.noteModel(tenant, body.run_id, parseJsonBody(Buffer.from(body.model_json))),
    }),
  ];
}

export function runWritingRoutes(runs: RunWriter): Route[] {
  return [
    ...loggingRoutes(runs),
    mlflowRoute({
      ...writing,
      path: `${V2}/runs/create`,
      summary: "start a run",
      body: schemas.createRunSchema,
      handle: async ({ tenant, body }) => ({ run: await runs.create(tenant, body) }),
    }),
    mlflowRoute({
      ...writing,
      path: `${V2}/runs/update`,
      summary: "set a run's status, end or name",
      body: schemas.updateRunSchema,
      handle: async ({ tenant, body }) => ({ run_info: await runs.update(tenant, body) }),
    }),
    mlflowRoute({
      ...managing,
      path: `${V2}/runs/delete`,
      summary: "move a run to the bin",
      body: schemas.ofRunSchema,
      handle: ({ tenant, body }) => runs.move(tenant, body.run_id, "run.bin"),
    }),
    mlflowRoute({
      ...managing,
      path: `${V2}/runs/restore`,
      summary: "bring a run back from the bin",
      body: schemas.ofRunSchema,
      handle: ({ tenant, body }) => runs.move(tenant, body.run_id, "run.unbin"),
    }),
  ];
}
