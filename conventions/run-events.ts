// The events that tell a run's story, and what each does to its state.
import type { EventRecord } from "../schemas/log/records.js";
import type { RunState } from "../schemas/runs/runs.js";

export interface RunEventMeaning {
  /** `recovery` entries make up the recovery timeline. */
  kind: "start" | "config" | "checkpoint" | "recovery" | "state";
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

const meanings = new Map<string, RunEventMeaning>([
  ["run.start", { kind: "start", state: "running" }],
  ["run.config", { kind: "config" }],
  ["run.checkpoint", { kind: "checkpoint" }],
  ["run.pause", { kind: "state", state: "paused" }],
  ["run.resume", { kind: "state", state: "running" }],
  ["run.finish", { kind: "state", state: "finished" }],
  ["run.fail", { kind: "state", state: "failed" }],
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

/** The counters that these events give. They show that a run exists, but are not among its metrics. */
export const bookkeepingMetrics = [
  ...meanings.keys(),
  "ALERTS",
  "run.note",
  "session.exception",
  "tinkex.queue.state_change",
  "tinkex.queue.paused",
].map((name) => name.replaceAll(".", "_"));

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
