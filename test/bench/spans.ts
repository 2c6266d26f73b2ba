// The traces of an LLM application: five spans each, of which two are calls with 2 kB of messages.
import { createHash } from "node:crypto";
import { seededRandom } from "../../analysis/random.js";
import { attributes, encodeOtlpTraces } from "../support/otlp.js";

/** As many as the SDKs' batch processors send at once, rounded to whole traces. */
export const REQUEST_SPANS = 510;
export const TRACE_SPANS = 5;
export const START_MILLIS = Date.UTC(2026, 0, 1);

const words =
  `the a of model answer context question lab result data which should be from their when report policy
  travel budget year conference pays for one each every under over claim evidence source summary`.split(
    /\s+/,
  );

const idOf = (text: string, digits: number) => createHash("md5").update(text).digest("hex").slice(0, digits);

function callAttributes(trace: number, step: number, random: () => number) {
  const text = (length: number) =>
    Array.from({ length }, () => words[Math.floor(random() * words.length)]).join(" ");
  const messages = (role: string, length: number) =>
    JSON.stringify([{ role, parts: [{ type: "text", content: text(length) }] }]);
  return {
    "gen_ai.operation.name": "chat",
    "gen_ai.provider.name": "openai",
    "gen_ai.request.model": step === 2 ? "gpt-4o-mini" : "gpt-4o",
    "gen_ai.response.id": `chatcmpl-${idOf(`${trace} ${step} reply`, 24)}`,
    "gen_ai.usage.input_tokens": 300 + Math.floor(random() * 200),
    "gen_ai.usage.output_tokens": 50 + Math.floor(random() * 100),
    "gen_ai.input.messages": messages("user", 260),
    "gen_ai.output.messages": messages("assistant", 70),
  };
}

/** Span `step` of a trace. The root is 0, and the parent of the others. */
export function spanOf(trace: number, step: number, values: object, name = `step-${step}`) {
  const start = START_MILLIS + trace * 20 + step;
  return {
    traceId: idOf(`${trace}`, 32),
    spanId: idOf(`${trace} ${step}`, 16),
    parentSpanId: step === 0 ? "" : idOf(`${trace} 0`, 16),
    name,
    kind: 1,
    startTimeUnixNano: `${start}000000`,
    endTimeUnixNano: `${start + 100 + ((trace * step) % 900)}000000`,
    attributes: attributes(values),
  };
}

export function requestOf(service: string, spans: object[]) {
  const resource = {
    "service.name": service,
    "telemetry.sdk.language": "python",
    "telemetry.sdk.name": "opentelemetry",
  };
  const scopeSpans = [{ scope: { name: "app" }, spans }];
  return { resourceSpans: [{ resource: { attributes: attributes(resource) }, scopeSpans }] };
}

export function llmRequests(count: number) {
  const random = seededRandom(19);
  const valuesOf = (trace: number, step: number) =>
    step === 2 || step === 4
      ? callAttributes(trace, step, random)
      : { "user.id": `user-${trace % 1000}`, "app.step": step };
  return Array.from({ length: count }, (_, request) => {
    const spans = Array.from({ length: REQUEST_SPANS }, (_, index) => {
      const trace = Math.floor((request * REQUEST_SPANS + index) / TRACE_SPANS);
      return spanOf(trace, index % TRACE_SPANS, valuesOf(trace, index % TRACE_SPANS));
    });
    return requestOf("assistant", spans);
  });
}

export const spanFormats = {
  JSON: {
    path: "/v1/traces",
    headers: { "content-type": "application/json" },
    encode: (request: object) => Buffer.from(JSON.stringify(request)),
  },
  protobuf: {
    path: "/v1/traces",
    headers: { "content-type": "application/x-protobuf" },
    encode: encodeOtlpTraces,
  },
};
