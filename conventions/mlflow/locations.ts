// Where MLflow's client is told that files lie, and whose files such a path means when it comes back.
import { CupelError, quote } from "../../schemas/common/errors.js";

const SCHEME = "mlflow-artifacts:/";

/** The folder of a run that holds its logged models. MLflow's own listing of the run leaves it out. */
export const MODELS_FOLDER = "mlflow-models";

export interface Location {
  owner: { kind: "run" | "trace"; id: string };
  /** Within the owner's files, or "" for all of them. */
  path: string;
}

/** The client joins these into URLs without escaping them, so any other id goes as `~` and its Base64. */
function segmentOf(id: string): string {
  const isPlain = /^\w[\w.-]*$/.test(id) && id !== "traces";
  return isPlain ? id : `~${Buffer.from(id).toString("base64url")}`;
}

function idOf(segment: string): string {
  return segment.startsWith("~") ? Buffer.from(segment.slice(1), "base64url").toString() : segment;
}

export function experimentLocation(experimentId: string): string {
  return SCHEME + segmentOf(experimentId);
}

export function runLocation(experimentId: string, runId: string): string {
  return `${experimentLocation(experimentId)}/${segmentOf(runId)}/artifacts`;
}

/** A model's files lie with those of its run, so that they are shown and erased with it. */
export function modelLocation(experimentId: string, runId: string | undefined, modelId: string): string {
  return `${runLocation(experimentId, runId ?? modelId)}/${MODELS_FOLDER}/${modelId}`;
}

export function traceLocation(experimentId: string, traceId: string): string {
  return `${experimentLocation(experimentId)}/traces/${segmentOf(traceId)}/artifacts`;
}

/** MLflow's id of a trace is OpenTelemetry's with a prefix. */
export function otelTraceId(mlflowId: string): string {
  return mlflowId.replace(/^tr-/, "").toLowerCase();
}

export function locate(path: string): Location {
  const [, isTrace, segment, rest = ""] =
    /^[^/]+\/(traces\/)?([^/]+)\/artifacts(?:\/(.*))?$/s.exec(path) ?? [];
  if (segment === undefined || segment === "." || segment === "..") {
    const rule = "Files belong to a run, at <experiment id>/<run id>/artifacts/<path>";
    throw new CupelError("invalid_request", `The path ${quote(path)} is outside every run. ${rule}.`);
  }
  const id = idOf(segment);
  return {
    owner: isTrace ? { kind: "trace", id: otelTraceId(id) } : { kind: "run", id },
    path: rest.replace(/\/$/, ""),
  };
}
