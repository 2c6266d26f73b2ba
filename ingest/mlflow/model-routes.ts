import { experimentLocation, modelLocation } from "../../conventions/mlflow/locations.js";
import { runEvent } from "../../conventions/run-events.js";
import { mlflowRoute } from "../../platform/http/mlflow-route.js";
import type { Route } from "../../platform/http/route.js";
import { quote } from "../../schemas/common/errors.js";
import type { JsonObject } from "../../schemas/common/json.js";
import { fromPairs, mlflowError, V2 } from "../../schemas/mlflow/common.js";
import { carriedId, requireActive } from "../../schemas/mlflow/experiments.js";
import type { MlflowLookups } from "../../schemas/mlflow/lookups.js";
import * as schemas from "../../schemas/mlflow/models.js";
import { MODEL_EVENT, modelReply, type CreateModel, type ModelRecord } from "../../schemas/mlflow/models.js";
import type { Journal } from "./journal.js";
import { masked, newId } from "./runs.js";

async function newModel(lookups: MlflowLookups, tenant: string, request: CreateModel): Promise<ModelRecord> {
  const { name, model_type, source_run_id, params, tags } = request;
  const experiment = requireActive(await lookups.experiments.byId(tenant, request.experiment_id));
  const { experiment_id, artifact_location } = experiment;
  const model_id = `m-${newId()}`;
  const now = Date.now();
  const info: ModelRecord["info"] = {
    ...{
      experiment_id,
      model_type,
      source_run_id,
      creation_timestamp_ms: now,
      last_updated_timestamp_ms: now,
    },
    name: name || `model-${model_id.slice(2, 10)}`,
    status: "LOGGED_MODEL_PENDING",
    artifact_uri:
      artifact_location === experimentLocation(experiment_id)
        ? modelLocation(experiment_id, source_run_id, model_id)
        : `${artifact_location.replace(/\/+$/, "")}/models/${model_id}/artifacts`,
  };
  const settings = { params: fromPairs(masked(params)), tags: fromPairs(masked(tags)) };
  return { model_id, info, ...settings, metrics: [], deleted: false };
}

export function modelWritingRoutes(journal: Journal, lookups: MlflowLookups): Route[] {
  const current = (tenant: string, id: string): Promise<ModelRecord> =>
    lookups.catchUp(tenant).then(() => lookups.models.get(tenant, id));
  const change = async (tenant: string, { model_id, info }: ModelRecord, patch: object): Promise<void> => {
    // A model without a run keeps its files under its own id, by which an erasure must find them.
    const origin = { run_id: info.source_run_id ?? model_id, experiment_id: carriedId(info.experiment_id) };
    await journal.tell(tenant, (now) => [
      runEvent(MODEL_EVENT, origin, now, { ...(patch as JsonObject), model_id }),
    ]);
  };
  const path = `${V2}/logged-models/:model_id`;
  return [
    mlflowRoute({
      method: "POST",
      path: `${V2}/logged-models`,
      scope: "write",
      summary: "create a logged model",
      body: schemas.createModelSchema,
      async handle({ tenant, body }) {
        const model = await newModel(lookups, tenant, body);
        await change(tenant, model, model);
        return { model: modelReply(model) };
      },
    }),
    mlflowRoute({
      method: "PATCH",
      path,
      scope: "write",
      summary: "say whether a logged model's files have arrived",
      body: schemas.finalizeModelSchema,
      async handle({ tenant, params, body: { status } }) {
        const model = await current(tenant, params.model_id);
        const info = { status, last_updated_timestamp_ms: Date.now() };
        await change(tenant, model, { info });
        return { model: modelReply({ ...model, info: { ...model.info, ...info } }) };
      },
    }),
    mlflowRoute({
      method: "DELETE",
      path,
      scope: "manage",
      summary: "delete a logged model, which keeps its files",
      handle: async ({ tenant, params }) =>
        change(tenant, await current(tenant, params.model_id), { deleted: true }),
    }),
    mlflowRoute({
      method: "POST",
      path: `${path}/params`,
      scope: "write",
      summary: "log parameters of a logged model",
      body: schemas.modelParamsSchema,
      handle: async ({ tenant, params, body }) =>
        change(tenant, await current(tenant, params.model_id), { params: fromPairs(masked(body.params)) }),
    }),
    mlflowRoute({
      method: "PATCH",
      path: `${path}/tags`,
      scope: "write",
      summary: "set tags of a logged model",
      body: schemas.modelTagsSchema,
      handle: async ({ tenant, params, body }) =>
        change(tenant, await current(tenant, params.model_id), { tags: fromPairs(masked(body.tags)) }),
    }),
    mlflowRoute({
      method: "DELETE",
      path: `${path}/tags/*`,
      scope: "write",
      summary: "delete a tag of a logged model",
      async handle({ tenant, params: { model_id, "*": key } }) {
        const model = await current(tenant, model_id);
        if (!Object.hasOwn(model.tags, key))
          throw mlflowError(
            "RESOURCE_DOES_NOT_EXIST",
            `The model ${quote(model_id)} has no tag ${quote(key)}.`,
          );
        await change(tenant, model, { tags: { [key]: null } });
      },
    }),
  ];
}
