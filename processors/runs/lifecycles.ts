import { NO_STEP } from "../../platform/log/batch.js";
import type { RowOf } from "../../platform/store/block.js";
import { durationUnit, toMilliseconds } from "../../conventions/event-facts.js";
import type { Json } from "../../schemas/common/json.js";
import { formatTime } from "../../schemas/common/time.js";
import type { EventRecord } from "../../schemas/log/records.js";
import {
  queueStateOf,
  rankOf,
  runEventMeaning,
  stepOf,
  type RunEventMeaning,
} from "../../conventions/run-events.js";
import type { Pass } from "../work.js";
import { runEventsTable, sessionEventsTable } from "./tables.js";

/** The event itself keeps the whole text. */
const MAX_TEXT = 4096;

const sessionKinds = new Map([
  ["session.start", "start"],
  ["session.end", "end"],
  ["session.exception", "exception"],
  ["user_error", "user_error"],
]);

function textOf(value: Json | undefined): string {
  if (value === undefined || value === null) return "";
  return (typeof value === "string" ? value : JSON.stringify(value)).slice(0, MAX_TEXT);
}

type RunCells = Omit<RowOf<typeof runEventsTable>, "tenant" | "arrival" | "run_id">;
type SessionCells = Omit<RowOf<typeof sessionEventsTable>, "tenant" | "arrival" | "session_id">;

function descriptionOf(
  { name: eventName, time, metadata }: EventRecord,
  kind: RunEventMeaning["kind"],
): string {
  if (eventName === "run.bin") return JSON.stringify({ binned_at: formatTime(time) });
  if (eventName === "run.unbin") return JSON.stringify({ binned_at: null });
  const { name, config, goals, environment, notes, labels, mlflow } = metadata;
  // Null takes a name away in an edit. A start that has it merely gives none.
  if (kind === "edit") return JSON.stringify({ name, notes, labels, mlflow });
  const given = {
    name: name ?? undefined,
    notes: notes ?? undefined,
    config,
    goals,
    environment,
    labels,
    mlflow,
  };
  return kind === "start" || kind === "config" ? JSON.stringify(given) : "";
}

function runCells(event: EventRecord, { kind, stage = "", state }: RunEventMeaning): RunCells {
  const { metadata } = event;
  const { attempt } = metadata;
  return {
    at: event.time,
    kind,
    stage,
    state: state ?? "",
    step: stepOf(event) ?? NO_STEP,
    attempt: Number.isSafeInteger(attempt) ? (attempt as number) : -1,
    rank: rankOf(event),
    checkpoint: textOf(metadata.checkpoint ?? metadata.path),
    reason: textOf(metadata.reason ?? metadata.error_message ?? metadata.error ?? metadata.queue_state),
    description: descriptionOf(event, kind),
  };
}

function sessionCells(event: EventRecord): SessionCells {
  const { metadata, fields, measurements } = event;
  const kind =
    metadata.user_error && event.name === "session.exception" ? "user_error" : sessionKinds.get(event.name);
  const isError = kind === "exception" || kind === "user_error";
  const { duration } = measurements;
  const millis =
    kind === "end" && typeof duration === "number"
      ? toMilliseconds(duration, durationUnit(event))
      : undefined;
  const queueState = queueStateOf(event);
  return {
    time: event.time,
    kind: kind ?? "",
    severity: event.severity,
    platform: textOf(fields?.platform),
    sdk_version: textOf(fields?.sdk_version),
    run_id: event.lineage.run_id ?? "",
    seconds: millis === undefined ? -1 : millis / 1000,
    queue_state: textOf(queueState),
    request_id: queueState === undefined ? "" : textOf(metadata.request_id),
    error_type: isError ? textOf(metadata.error_type) : "",
    error_message: isError ? textOf(metadata.error_message ?? metadata.message) : "",
  };
}

export const projectLifecycles: Pass = {
  name: "project_runs",
  description: "Keeps the starts, ends, checkpoints, recoveries and pauses of runs and reporting sessions.",
  run(work) {
    for (const { tenant, receivedAt, items } of work.batches) {
      for (const event of items.events) {
        const arrival = receivedAt + event.order;
        const { run_id } = event.lineage;
        const meaning = run_id && runEventMeaning(event);
        if (meaning) work.addRow(runEventsTable, { tenant, run_id, arrival, ...runCells(event, meaning) });
        const session_id = textOf(event.fields?.session_id);
        if (session_id)
          work.addRow(sessionEventsTable, { tenant, session_id, arrival, ...sessionCells(event) });
      }
    }
  },
};
