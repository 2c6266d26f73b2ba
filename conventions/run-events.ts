// The events that tell a run's story, and what each does to its state.
import type { JsonObject } from "../schemas/common/json.js";
import type { Micros } from "../schemas/common/time.js";
import type { EventRecord } from "../schemas/log/records.js";
import type { RunState } from "../schemas/runs/runs.js";

export interface RunEventMeaning {
  /** `recovery` entries make up the recovery timeline. An `edit` is what someone says of the run, at any time. */
  kind: "start" | "config" | "edit" | "checkpoint" | "recovery" | "state";
  /** For a recovery: how far it has come. */
  stage?: string;
  state?: Exclude<RunState, "silent">;
}

const recoveryStates: Record<string, RunEventMeaning["state"]> = {
  detected: "recovering",
  started: "recovering",
  checkpoint_selected: "recovering",
  client_created: "recovering",
  completed: "running",
  // One attempt has failed, and another may follow.
  failed: "recovering",
  exhausted: "failed",
  poll_error: undefined,
};

const editEvents = ["run.edit", "run.bin", "run.unbin"];

const meanings = new Map<string, RunEventMeaning>([
  ["run.start", { kind: "start", state: "running" }],
  ["run.config", { kind: "config" }],
  ["run.checkpoint", { kind: "checkpoint" }],
  ["run.pause", { kind: "state", state: "paused" }],
  ["run.resume", { kind: "state", state: "running" }],
  ["run.finish", { kind: "state", state: "finished" }],
  ["run.fail", { kind: "state", state: "failed" }],
  ["run.kill", { kind: "state", state: "killed" }],
  ...editEvents.map((name): [string, RunEventMeaning] => [name, { kind: "edit" }]),
  ["run.restore", { kind: "recovery", stage: "restore", state: "running" }],
  ...["run", "tinkex"].flatMap((family) =>
    Object.entries(recoveryStates).map(([stage, state]): [string, RunEventMeaning] => [
      `${family}.recovery.${stage}`,
      { kind: "recovery", stage, state },
    ]),
  ),
]);

/** The stages after which training goes on from a checkpoint, so that steps may be logged again. */
export const restoringStages = ["restore", "completed"];

const counterOf = (eventName: string): string => eventName.replaceAll(".", "_");

/** The counters that carry a run's id but do not show that it exists, or that it is alive. */
export const metricsAboutRuns = ["ALERTS", ...editEvents, "mlflow.model", "mlflow.trace"].map(counterOf);

/** The counters that these events give. They show that a run exists, but are not among its metrics. */
export const bookkeepingMetrics = [
  ...meanings.keys(),
  "ALERTS",
  "run.note",
  "session.exception",
  "tinkex.queue.state_change",
  "tinkex.queue.paused",
].map(counterOf);

/** An event that Cupel itself writes about a run. */
export function runEvent(
  name: string,
  { run_id, experiment_id }: { run_id?: string; experiment_id?: string | null },
  time: Micros,
  metadata: JsonObject = {},
): EventRecord {
  const lineage = { ...(run_id && { run_id }), ...(experiment_id && { experiment_id }) };
  return { name, time, severity: "info", measurements: {}, metadata, tags: {}, lineage };
}

export function queueStateOf({ name, metadata }: EventRecord): string | undefined {
  const isChange = name.endsWith("queue.state_change") || name.endsWith("queue_state_change");
  return isChange && typeof metadata.queue_state === "string" ? metadata.queue_state : undefined;
}

export function runEventMeaning(event: EventRecord): RunEventMeaning | undefined {
  const queueState = queueStateOf(event);
  if (queueState === "active") return { kind: "state", state: "running" };
  return queueState?.startsWith("paused") ? { kind: "state", state: "paused" } : meanings.get(event.name);
}

/** Emitters that have no `step` field put it in the metadata. */
export function stepOf({ step, metadata }: Pick<EventRecord, "step" | "metadata">): number | undefined {
  const given = step ?? metadata.step;
  return typeof given === "number" && Number.isSafeInteger(given) && given >= 0 ? given : undefined;
}

export const NO_RANK = -1;

/** Which process of a distributed job sent the event. */
export function rankOf({ tags }: Pick<EventRecord, "tags">): number {
  return /^\d{1,9}$/.test(tags.rank ?? "") ? Number(tags.rank) : NO_RANK;
}
