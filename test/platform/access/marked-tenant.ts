// One tenant's data of every kind. The names that a request must give are plain, and all the rest is marked.
import type { Api } from "../../support/api.js";

export const MARK = "zqxmark";
const MARKED_NUMBER = 7_654_321;
export const MARKS = new RegExp(`${MARK}|${MARKED_NUMBER}`);

export const TRACE_ID = "0af7651916cd43dd8448eb211c80319c";
export const ID = "thing-1";

const lineage = { experiment_id: ID, run_id: ID, work_id: ID, trace_id: TRACE_ID };
const tags = { model: MARK, [MARK]: "x" };
const attribute = (key: string, stringValue: string) => ({ key, value: { stringValue } });
const resource = { attributes: [attribute("service.name", ID), attribute("host", MARK)] };
const nanos = () => `${Date.now()}000000`;

function event(name: string, measurements: object, metadata: object) {
  return { type: "event", name, measurements, metadata: { model: MARK, ...metadata }, ...lineage };
}

export function markedEvents() {
  const samples = Array.from({ length: 40 }, (_, step) => ({
    name: "loss",
    value: MARKED_NUMBER + (step % 7) / 10,
    step,
    tags: { ...tags, condition: `${MARK}-${step % 2}` },
    ...lineage,
  }));
  const answer = { query_id: "q", answer: MARK, expected: MARK };
  const explanation = { method: "lime", instance_id: "i", feature_weights: { [MARK]: 1 } };
  return [
    ...samples,
    { name: MARK, value: 1, tags, run_id: MARK, experiment_id: MARK },
    event("req_llm.request.stop", { duration: MARKED_NUMBER * 1e6, cost: MARKED_NUMBER }, { note: MARK }),
    event("ensemble.response", { latency_ms: MARKED_NUMBER, cost_usd: 1 }, answer),
    event("xai.explanation", { score: 1 }, explanation),
    { ...event("train", {}, {}), step: 1, chunks: [{ weight: 1, metrics: { "loss:sum": MARKED_NUMBER } }] },
    { name: "refused", value: MARK },
  ];
}

function otlp() {
  const attributes = [attribute("gen_ai.request.model", MARK), attribute("work_id", ID)];
  const times = { startTimeUnixNano: nanos(), endTimeUnixNano: nanos() };
  const span = { traceId: TRACE_ID, spanId: "b7ad6b7169203331", name: MARK, attributes, ...times };
  const exemplars = [{ timeUnixNano: nanos(), asDouble: MARKED_NUMBER, traceId: TRACE_ID }];
  const point = {
    timeUnixNano: nanos(),
    count: 1,
    sum: MARKED_NUMBER,
    explicitBounds: [1],
    bucketCounts: [0, 1],
    exemplars,
  };
  const histogram = {
    name: "latency",
    description: MARK,
    histogram: { aggregationTemporality: 1, dataPoints: [point] },
  };
  const markedService = { attributes: [attribute("service.name", MARK)] };
  return {
    resourceSpans: [
      { resource, scopeSpans: [{ spans: [span] }] },
      { resource: markedService, scopeSpans: [{ spans: [{ ...span, spanId: "00f067aa0ba902b7" }] }] },
    ],
    resourceLogs: [{ resource, scopeLogs: [{ logRecords: [{ body: { stringValue: MARK } }] }] }],
    resourceMetrics: [{ resource, scopeMetrics: [{ metrics: [histogram] }] }],
  };
}

export const rule = {
  metric: "loss",
  group_by: ["model"],
  condition: { type: "threshold", op: ">", value: 0 },
};

function reportingSession() {
  const failure = { event: "UNHANDLED_EXCEPTION", error_type: MARK, error_message: MARK, severity: "ERROR" };
  const stamps = { event_id: TRACE_ID, event_session_index: 0, timestamp: new Date().toISOString() };
  return { session_id: ID, platform: MARK, sdk_version: MARK, events: [{ ...failure, ...stamps }] };
}

/** The same data under the same names and ids, but without the marks. */
export function unmarked(body: unknown) {
  return JSON.parse(JSON.stringify(body).replaceAll(MARK, "plain").replaceAll(String(MARKED_NUMBER), "1"));
}

export async function seedTenant(api: Api, rewrite = (body: unknown, _path: string) => body) {
  const writes: [string, string, unknown][] = [
    ["PUT", `/api/v1/mappings/${ID}`, { kind: "gauge", measurement: MARK }],
    ["PUT", `/api/v1/prices/${ID}`, { input_per_million: MARKED_NUMBER, output_per_million: 1 }],
    ["POST", "/api/v1/experiments", { id: ID, name: MARK, hypothesis: MARK }],
    ["POST", "/api/v1/experiments", { id: "thing-2", name: `${MARK} 2` }],
    ["PUT", `/api/v1/rules/${ID}`, { ...rule, tags: { model: MARK } }],
    ["POST", "/api/v1/silences", { rule: "other", duration: "1h", comment: MARK }],
    ["POST", "/api/v1/events?wait=true", markedEvents()],
    ["POST", "/api/v1/telemetry?wait=true", reportingSession()],
    ["POST", "/v1/traces?wait=true", otlp()],
    ["POST", "/v1/logs?wait=true", otlp()],
    ["POST", "/v1/metrics?wait=true", otlp()],
  ];
  for (const [method, path, body] of writes) {
    const { status, body: reply } = await api.request(method, path, rewrite(body, path));
    if (status >= 300) throw new Error(`${method} ${path}: ${JSON.stringify(reply)}`);
  }
}
