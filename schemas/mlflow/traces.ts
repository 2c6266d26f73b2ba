// MLflow sends a trace in two parts: its spans, and its info, which is a summary with tags.
import { z } from "zod";
import { isJsonObject, type JsonObject } from "../common/json.js";
import { readTime } from "../common/time.js";
import { id, int64, key, searchFields, value } from "./common.js";

/** Its metadata is a patch to the trace's info. Its lineage ties the trace to its experiment and its run. */
export const TRACE_EVENT = "mlflow.trace";

export const SOURCE_RUN = "mlflow.sourceRun";
export const ARTIFACT_LOCATION = "mlflow.artifactLocation";
/** A client that finds this tag asks for the spans by the API, and does not upload them as a file. */
export const SPANS_ARE_STORED = { "mlflow.trace.spansLocation": "TRACKING_STORE" };

const texts = z.record(z.string(), z.string()).default({});
const object = z.custom<JsonObject>(isJsonObject, "but must be an object").meta({ type: "object" });
const time = z.string().refine((text) => readTime(text) !== undefined, "but must be a time in RFC 3339");
const traceId = z.string().regex(/^(tr-)?[0-9a-fA-F]{32}$/);
const location = z.object({
  type: z.string().default("MLFLOW_EXPERIMENT"),
  mlflow_experiment: z.object({ experiment_id: id }),
});

const assessmentSchema = z.looseObject({
  assessment_name: z.string().min(1).max(1024),
  assessment_id: z.string().optional(),
  span_id: z.string().optional(),
  rationale: z.string().optional(),
  feedback: object.optional(),
});
export type Assessment = z.output<typeof assessmentSchema>;

export const traceInfoSchema = z.object({
  trace_id: traceId,
  client_request_id: z.string().optional(),
  trace_location: location,
  request_time: time,
  execution_duration: z.string().optional(),
  state: z.string().default("IN_PROGRESS"),
  request_preview: z.string().optional(),
  response_preview: z.string().optional(),
  trace_metadata: texts,
  tags: texts,
  assessments: z.array(assessmentSchema).default([]),
});
export type TraceInfo = z.output<typeof traceInfoSchema>;

export const startTraceSchema = z.object({ trace: z.object({ trace_info: traceInfoSchema }) });
export const traceTagSchema = z.object({ key, value });
export const createAssessmentSchema = z.object({ assessment: assessmentSchema });
export const getTraceSchema = z.object({ trace_id: z.string() });
export const getTracesSchema = z.object({ trace_ids: z.array(z.string()).max(1000).default([]) });

export const searchTracesSchema = z.object({
  ...searchFields,
  locations: z.array(location).max(10_000).default([]),
  max_results: int64(z.int().min(1).max(500)).default(100),
});
export type SearchTraces = z.output<typeof searchTracesSchema>;

const nanos = z.union([z.string(), z.number()]).nullish();

/** The file in which a client uploads the spans that it has not sent by OTLP. */
export const spansFileSchema = z.object({
  spans: z.array(
    z.object({
      trace_id: z.base64(),
      span_id: z.base64(),
      parent_span_id: z.base64().nullish(),
      name: z.string(),
      kind: z.string().optional(),
      start_time_unix_nano: nanos,
      end_time_unix_nano: nanos,
      status: z.object({ code: z.string().optional(), message: z.string().nullish() }).default({}),
      attributes: object.default({}),
      events: z
        .array(z.object({ name: z.string(), time_unix_nano: nanos, attributes: object.default({}) }))
        .default([]),
    }),
  ),
});
