// Logged models: what `log_model` makes in MLflow 3. They are no part of the model registry.
import { z } from "zod";
import { id, int64, key, pairs, searchFields, toPairs } from "./common.js";

/** Its metadata is a `model_id` and a patch to the model's record. */
export const MODEL_EVENT = "mlflow.model";

const statuses = ["LOGGED_MODEL_PENDING", "LOGGED_MODEL_READY", "LOGGED_MODEL_UPLOAD_FAILED"] as const;
const texts = z.record(z.string(), z.string()).default({});

const modelMetricSchema = z.object({
  key: z.string(),
  value: z.union([z.number(), z.enum(["NaN", "Infinity", "-Infinity"])]),
  timestamp: z.number(),
  step: z.number(),
  run_id: z.string(),
  model_id: z.string(),
  dataset_name: z.string().optional(),
  dataset_digest: z.string().optional(),
});
export type ModelMetric = z.output<typeof modelMetricSchema>;

/** What a model's patches add up to. */
export const modelRecordSchema = z.object({
  model_id: z.string(),
  deleted: z.boolean().default(false),
  info: z.object({
    experiment_id: z.string(),
    name: z.string(),
    artifact_uri: z.string(),
    status: z.enum(statuses),
    model_type: z.string().optional(),
    source_run_id: z.string().optional(),
    creation_timestamp_ms: z.number(),
    last_updated_timestamp_ms: z.number(),
  }),
  tags: texts,
  params: texts,
  metrics: z.array(modelMetricSchema).default([]),
});
export type ModelRecord = z.output<typeof modelRecordSchema>;

export function modelReply({ model_id, info, tags, params, metrics }: ModelRecord): object {
  return { info: { ...info, model_id, tags: toPairs(tags) }, data: { params: toPairs(params), metrics } };
}

export const createModelSchema = z.object({
  experiment_id: id,
  name: z
    .string()
    .max(500)
    .refine((name) => !/[/:.%"']/.test(name), "but must have none of the marks / : . % \" '")
    .optional(),
  model_type: z.string().max(500).optional(),
  source_run_id: id.optional(),
  params: pairs,
  tags: pairs,
});
export const finalizeModelSchema = z.object({ status: z.enum(statuses) });
export const modelParamsSchema = z.object({ params: pairs });
export const modelTagsSchema = z.object({ tags: pairs });
export const getModelSchema = z.object({ allow_deleted: z.boolean().default(false) });

const datasetFields = { dataset_name: z.string().optional(), dataset_digest: z.string().optional() };

export const searchModelsSchema = z.object({
  ...searchFields,
  experiment_ids: z.array(id).max(10_000).default([]),
  datasets: z.array(z.object(datasetFields)).max(1000).default([]),
  max_results: int64(z.int().min(1).max(10_000)).default(100),
  order_by: z
    .array(z.object({ field_name: key, ascending: z.boolean().default(true), ...datasetFields }))
    .max(32)
    .default([]),
});
export type SearchModels = z.output<typeof searchModelsSchema>;
export type CreateModel = z.output<typeof createModelSchema>;
