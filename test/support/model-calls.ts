import type { Api } from "./api.js";
import { attributes } from "./otlp.js";
import { otlpSpan, type TestSpan } from "./spans.js";

/** The attributes of a call by OpenTelemetry's conventions. */
export function chat(model: string, input?: number, output?: number, more: object = {}) {
  return {
    "gen_ai.operation.name": "chat",
    "gen_ai.request.model": model,
    ...(input !== undefined && { "gen_ai.usage.input_tokens": input, "gen_ai.usage.output_tokens": output }),
    ...more,
  };
}

/** A span, and the instrumentation scope that made it. */
export type SeenSpan = TestSpan & { by?: string };

export function sendSeen(cupel: Api, spans: SeenSpan[], resource = {}) {
  const scopeSpans = spans.map((span) => ({ scope: { name: span.by }, spans: [otlpSpan(span)] }));
  const resourceSpans = [
    { resource: { attributes: attributes({ "service.name": "app", ...resource }) }, scopeSpans },
  ];
  return cupel.call("POST", "/v1/traces?wait=true", { resourceSpans });
}

/** 0 for a metric that has no samples. */
export async function sumOf(cupel: Api, name: string, tags = {}): Promise<number> {
  const { rows } = await cupel.query({ name, aggregations: ["sum"], tags, cache: false });
  return rows.at(0)?.sum ?? 0;
}

export function putPrice(cupel: Api, model: string, input: number, output: number, more = {}) {
  const price = { input_per_million: input, output_per_million: output, ...more };
  return cupel.call("PUT", `/api/v1/prices/${encodeURIComponent(model)}`, price);
}
