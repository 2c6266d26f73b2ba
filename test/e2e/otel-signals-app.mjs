// Answers one question, and reports it as spans, a log record and metrics. Its twin is otel_signals_app.py.
import { metrics, trace } from "@opentelemetry/api";
import { logs } from "@opentelemetry/api-logs";
import { NodeSDK } from "@opentelemetry/sdk-node";

const sdk = new NodeSDK({ serviceName: "app", autoDetectResources: false });
sdk.start();

const tracer = trace.getTracer("app");
const usage = { "gen_ai.request.model": "m", "gen_ai.usage.input_tokens": 12 };
tracer.startActiveSpan("answer", { attributes: { work_id: "w" } }, (answer) => {
  tracer.startActiveSpan("chat", { attributes: usage }, (chat) => {
    logs.getLogger("app").emit({ body: "slow answer ☕", severityNumber: 13 });
    chat.end();
  });
  answer.end();
});

const meter = metrics.getMeter("app");
meter.createCounter("questions").add(3);
const latency = meter.createHistogram("latency");
for (const value of [10, 30]) latency.record(value);
await sdk.shutdown();
