import { z } from "zod";
import type { WireNumber } from "../common/json.js";
import { limits } from "../common/limits.js";
import { sentence } from "../common/validation.js";
import { id, int64, key, millis, mlflowLimits, pairs, pairSchema, searchFields, value } from "./common.js";
import { viewType, type LifecycleStage, type Pair } from "./common.js";
import { DEFAULT_EXPERIMENT } from "./experiments.js";

/** The tags that are a run's name and notes. Every other is a label. */
export const NAME_TAG = "mlflow.runName";
export const NOTES_TAG = "mlflow.note.content";
export const DATASET_CONTEXT = "mlflow.data.context";

/** Cupel's steps begin at 0. A sample with a lower one is stored without a step, and with this tag. */
export const NEGATIVE_STEP_TAG = "mlflow_step";

const statuses = ["RUNNING", "SCHEDULED", "FINISHED", "FAILED", "KILLED"] as const;
export type RunStatus = (typeof statuses)[number];

export interface RunInfo {
  run_id: string;
  run_uuid: string;
  run_name: string;
  experiment_id: string;
  user_id: string;
  status: RunStatus;
  start_time: number;
  end_time?: number;
  artifact_uri: string;
  lifecycle_stage: LifecycleStage;
}

export interface Metric {
  key: string;
  value: WireNumber;
  timestamp: number;
  step: number;
}

export type LoggedValue = Omit<Metric, "value"> & { value: number };

const datasetInputSchema = z.object({
  dataset: z.object({
    name: z.string().min(1).max(500),
    digest: z.string().min(1).max(500),
    source_type: z.string().default(""),
    source: z.string().default(""),
    schema: z.string().optional(),
    profile: z.string().optional(),
  }),
  tags: z.array(z.object({ key: z.string(), value })).default([]),
});
export type DatasetInput = z.output<typeof datasetInputSchema>;

const modelUseSchema = z.object({ model_id: id, step: int64().optional() });
export type ModelUse = z.output<typeof modelUseSchema>;

/** What a run's events may hold under `mlflow`. */
export const notedSchemas = {
  user_id: z.string(),
  start_time: millis,
  end_time: millis,
  artifact_uri: z.string(),
  datasets: datasetInputSchema,
  model_inputs: modelUseSchema,
  model_outputs: modelUseSchema,
};

/** A run without its metrics, for those who are about to change it. */
export interface RunOutline {
  info: RunInfo;
  params: Pair[];
  tags: Pair[];
  /** What its samples carry as `experiment_id`. */
  experiment_id: string | null;
  /** When its state was last set, in microseconds. */
  stateSetAt: number;
}

/** Old clients name a run by `run_uuid`. */
function ofRun<Shape extends z.ZodRawShape>(
  shape: Shape,
): z.ZodType<z.output<z.ZodObject<Shape>> & { run_id: string }> {
  type Named = { run_id?: string; run_uuid?: string };
  return z
    .object({ run_id: id.optional(), run_uuid: id.optional(), ...shape })
    .refine(
      (given) => (given as Named).run_id ?? (given as Named).run_uuid,
      sentence('"run_id" is missing. Add it'),
    )
    .transform((given) => ({
      ...(given as z.output<z.ZodObject<Shape>>),
      run_id: (given as Named).run_id ?? (given as Named).run_uuid!,
    }));
}

const runName = z.string().max(limits.nameLength).optional();
const settings = z.array(pairSchema).max(mlflowLimits.settingsPerBatch).default([]);
const modelUses = z.array(modelUseSchema).max(1000).default([]);

export const ofRunSchema = ofRun({});
export const settingSchema = ofRun({ key, value });
export const deleteTagSchema = ofRun({ key: z.string().min(1) });
export const updateRunSchema = ofRun({
  status: z.enum(statuses).optional(),
  end_time: millis.optional(),
  run_name: runName,
});
export const logBatchSchema = ofRun({
  /** Each is checked by hand, which is several times faster. */
  metrics: z.array(z.unknown()).max(mlflowLimits.metricsPerBatch).default([]),
  params: settings,
  tags: settings,
});
export const logInputsSchema = ofRun({
  datasets: z.array(datasetInputSchema).max(1000).default([]),
  models: modelUses,
});
export const logOutputsSchema = ofRun({ models: modelUses });
export const logModelSchema = ofRun({ model_json: z.string().min(1).max(mlflowLimits.valueLength) });
export const listArtifactsSchema = ofRun({ path: z.string().default("") });
export const historySchema = ofRun({
  metric_key: z.string().min(1),
  max_results: int64(z.int().min(1)).optional(),
  page_token: z.string().optional(),
});

export const createRunSchema = z.object({
  experiment_id: z.string().max(limits.idLength).default(DEFAULT_EXPERIMENT),
  user_id: z.string().max(limits.nameLength).default(""),
  run_name: runName,
  start_time: millis.optional(),
  tags: pairs,
});

export const searchRunsSchema = z.object({
  ...searchFields,
  experiment_ids: z.array(id).max(10_000).default([]),
  run_view_type: viewType,
});

export type CreateRun = z.output<typeof createRunSchema>;
export type UpdateRun = z.output<typeof updateRunSchema>;
export type SearchRuns = z.output<typeof searchRunsSchema>;
export type HistoryQuery = z.output<typeof historySchema>;
