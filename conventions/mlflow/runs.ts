// How a run of Cupel reads in MLflow's terms.
import type { Json } from "../../schemas/common/json.js";
import { DEFAULT_EXPERIMENT } from "../../schemas/mlflow/experiments.js";
import { NAME_TAG, NOTES_TAG, notedSchemas } from "../../schemas/mlflow/runs.js";
import type { DatasetInput, ModelUse, RunInfo, RunStatus } from "../../schemas/mlflow/runs.js";
import type { RunState, RunSummary } from "../../schemas/runs/runs.js";
import { runLocation } from "./locations.js";

/** What MLflow knows of a run and Cupel has no place for. A run's events carry it under `mlflow`. */
export interface MlflowNotes {
  user_id?: string;
  start_time?: number;
  end_time?: number;
  artifact_uri?: string;
  datasets: DatasetInput[];
  model_inputs: ModelUse[];
  model_outputs: ModelUse[];
}

export interface MlflowView {
  summary: RunSummary;
  mlflow: MlflowNotes;
}

/** The reason of the pause that stands for MLflow's status SCHEDULED. */
export const SCHEDULED = "scheduled";

const endStatuses: Partial<Record<RunState, RunStatus>> = {
  finished: "FINISHED",
  failed: "FAILED",
  killed: "KILLED",
};

const readNotes = new WeakMap<object, MlflowNotes>();

/**
 * Each dataset and model has a key of its own, its list's name and then its identity, so that events add to the
 * lists and a repeat adds nothing. Anyone may send such an event, so what has the wrong shape is passed over.
 */
export function mlflowNotesOf(noted: Map<string, Json>): MlflowNotes {
  if (readNotes.has(noted)) return readNotes.get(noted)!;
  const notes: MlflowNotes = { datasets: [], model_inputs: [], model_outputs: [] };
  for (const [key, given] of noted) {
    const field = key.split(" ", 1)[0] as keyof MlflowNotes;
    const value = Object.hasOwn(notedSchemas, field) ? notedSchemas[field].safeParse(given).data : undefined;
    const list = notes[field];
    if (value === undefined) continue;
    if (Array.isArray(list)) list.push(value as never);
    else Object.assign(notes, { [field]: value });
  }
  readNotes.set(noted, notes);
  return notes;
}

/** A value of the configuration as MLflow's client would have sent it, which is by Python's `str`. */
export function paramText(value: unknown): string {
  if (typeof value === "string") return value;
  if (typeof value === "boolean") return value ? "True" : "False";
  if (value === null) return "None";
  const isTiny = typeof value === "number" && value !== 0 && Math.abs(value) < 1e-4;
  return isTiny ? value.toExponential().replace(/e-(\d)$/, "e-0$1") : JSON.stringify(value);
}

export function labelsAsTags({ run_id, name, notes, tags, labels }: RunSummary): Record<string, string> {
  const { experiment_id: _experiment, ...ofSeries } = tags;
  return {
    ...ofSeries,
    ...labels,
    [NAME_TAG]: name ?? run_id,
    ...(notes !== null && { [NOTES_TAG]: notes }),
  };
}

function statusOf({ state, reason }: RunSummary): RunStatus {
  return endStatuses[state] ?? (state === "paused" && reason === SCHEDULED ? "SCHEDULED" : "RUNNING");
}

function infoOf({ summary, mlflow }: MlflowView): RunInfo {
  const { run_id, name, started_at, ended_at, binned_at } = summary;
  const experiment_id = summary.experiment_id ?? DEFAULT_EXPERIMENT;
  return {
    run_id,
    run_uuid: run_id,
    run_name: name ?? run_id,
    experiment_id,
    user_id: mlflow.user_id ?? "",
    status: statusOf(summary),
    start_time: mlflow.start_time ?? Date.parse(started_at),
    end_time: mlflow.end_time ?? (ended_at === null ? undefined : Date.parse(ended_at)),
    artifact_uri: mlflow.artifact_uri ?? runLocation(experiment_id, run_id),
    lifecycle_stage: binned_at === null ? "active" : "deleted",
  };
}

const infos = new WeakMap<RunSummary, RunInfo>();

export function mlflowInfo(run: MlflowView): RunInfo {
  if (!infos.has(run.summary)) infos.set(run.summary, infoOf(run));
  return infos.get(run.summary)!;
}
