import { z } from "zod";
import { quote } from "../common/errors.js";
import { id, mlflowError, pairs, searchFields, viewType, type LifecycleStage, type Pair } from "./common.js";

/** It always exists, and holds the runs that name no experiment. */
export const DEFAULT_EXPERIMENT = "0";

export interface MlflowExperiment {
  experiment_id: string;
  name: string;
  artifact_location: string;
  lifecycle_stage: LifecycleStage;
  creation_time: number;
  last_update_time: number;
  tags: Pair[];
}

const name = z.string().min(1).max(500);

export const ofExperimentSchema = z.object({ experiment_id: id });
export const experimentByNameSchema = z.object({ experiment_name: z.string().min(1) });
export const renameExperimentSchema = ofExperimentSchema.extend({ new_name: name.optional() });
export const searchExperimentsSchema = z.object({ ...searchFields, view_type: viewType });
export const createExperimentSchema = z.object({
  name,
  artifact_location: z.string().max(2048).optional(),
  tags: pairs,
});

export function requireActive(experiment: MlflowExperiment): MlflowExperiment {
  if (experiment.lifecycle_stage === "active") return experiment;
  const problem = `The experiment ${quote(experiment.experiment_id)} must be in the 'active' state, but is deleted`;
  throw mlflowError("INVALID_PARAMETER_VALUE", `${problem}. Restore it first.`);
}

export type SearchExperiments = z.output<typeof searchExperimentsSchema>;
export type CreateExperiment = z.output<typeof createExperimentSchema>;

/** What the data of an experiment carries as its `experiment_id`. */
export function carriedId(experimentId: string): string | null {
  return experimentId === DEFAULT_EXPERIMENT ? null : experimentId;
}
