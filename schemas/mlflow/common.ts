// What all of MLflow's requests share. They are Protocol Buffers as JSON, so unknown fields are passed over.
import { z } from "zod";
import { CupelError, type ErrorCode } from "../common/errors.js";
import { limits } from "../common/limits.js";
import { LATEST_TIME, MILLISECOND } from "../common/time.js";

export const V2 = "/api/2.0/mlflow";
export const V3 = "/api/3.0/mlflow";
export const ARTIFACTS = "/api/2.0/mlflow-artifacts/artifacts";

/** The first four are MLflow's own. */
export const mlflowLimits = {
  keyLength: 250,
  metricsPerBatch: 1000,
  settingsPerBatch: 100,
  pageSize: 50_000,
  batchBytes: 8 * 1024 * 1024,
  valueLength: 65_536,
  /** Of logged models, or of traces, that one search looks at. */
  searchedRecords: 50_000,
} as const;

export const LATEST_MILLIS = LATEST_TIME / MILLISECOND - 1;

/** JSON may have a 64-bit number as text. */
export function int64(schema: z.ZodNumber = z.int()): z.ZodType<number> {
  const fromText = (value: unknown): unknown =>
    typeof value === "string" && /^-?\d+$/.test(value) ? Number(value) : value;
  return z.preprocess(fromText, schema);
}

export const millis = int64(z.int().min(0).max(LATEST_MILLIS));
export const id = z.string().min(1).max(limits.idLength);

export const KEY_RULE =
  `have 1 to ${mlflowLimits.keyLength} letters, digits, spaces and marks of _ - . : /, ` +
  'and read as a plain relative path, without "//" or ".."';

/** MLflow's rule for the name of a metric, a parameter or a tag. */
export function isKey(key: string): boolean {
  if (key.length > mlflowLimits.keyLength || !/^[\p{L}\p{N}_\-.: /]+$/u.test(key)) return false;
  return !key.startsWith("..") && key.split("/").every((part) => !["", ".", ".."].includes(part));
}

export const key = z.string().refine(isKey, `but must ${KEY_RULE}`);
export const value = z.string().max(mlflowLimits.valueLength).default("");
export const pairSchema = z.object({ key, value });
export const pairs = z.array(pairSchema).max(10_000).default([]);
export type Pair = z.output<typeof pairSchema>;

export function toPairs(object: Record<string, string>): Pair[] {
  return Object.entries(object).map(([key, value]) => ({ key, value }));
}

export function fromPairs(list: Pair[]): Record<string, string> {
  return Object.fromEntries(list.map(({ key, value }) => [key, value]));
}

export const viewType = z.enum(["ACTIVE_ONLY", "DELETED_ONLY", "ALL"]).default("ACTIVE_ONLY");
export type LifecycleStage = "active" | "deleted";

export function isInView(stage: LifecycleStage, view: z.output<typeof viewType>): boolean {
  return view === "ALL" || (stage === "active") === (view === "ACTIVE_ONLY");
}

export const searchFields = {
  filter: z.string().max(1_000_000).default(""),
  order_by: z.array(z.string().max(2048)).max(32).default([]),
  max_results: int64(z.int().min(1).max(mlflowLimits.pageSize)).default(1000),
  page_token: z.string().max(262_144).optional(),
};

const refusals = {
  INVALID_PARAMETER_VALUE: "invalid_request",
  INVALID_STATE: "invalid_request",
  RESOURCE_ALREADY_EXISTS: "invalid_request",
  RESOURCE_DOES_NOT_EXIST: "not_found",
  ENDPOINT_NOT_FOUND: "not_found",
  NOT_IMPLEMENTED: "not_found",
} satisfies Record<string, ErrorCode>;

export function mlflowError(error_code: keyof typeof refusals, message: string): CupelError {
  return new CupelError(refusals[error_code], message, { details: { error_code } });
}

const codeOfStatus: Record<number, string> = {
  401: "UNAUTHENTICATED",
  403: "PERMISSION_DENIED",
  404: "RESOURCE_DOES_NOT_EXIST",
  409: "RESOURCE_CONFLICT",
  429: "REQUEST_LIMIT_EXCEEDED",
  500: "INTERNAL_ERROR",
  503: "TEMPORARILY_UNAVAILABLE",
};

/** Any error, as MLflow's client reads one. */
export function errorReply(error: CupelError): { status: number; body: object } {
  // The client repeats some calls only after a 429, which promises that nothing was done. That is so here.
  const status = error.code === "overloaded" ? 429 : error.status;
  const error_code = error.details?.error_code ?? codeOfStatus[status] ?? "INVALID_PARAMETER_VALUE";
  return { status, body: { error_code, message: error.message } };
}
