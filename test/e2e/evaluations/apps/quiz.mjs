// An evaluation whose calls are traced by OpenTelemetry's SDK, for `cupel eval`.
import { trace } from "@opentelemetry/api";
import { NodeSDK } from "@opentelemetry/sdk-node";
import { exactMatch } from "cupel/eval";

if (process.env.OTEL_EXPORTER_OTLP_ENDPOINT) new NodeSDK({ autoDetectResources: false }).start();

const ask = (model) => async (item) => {
  const reply = await fetch(`${process.env.MODEL_URL}/${model}/${item.n}`);
  if (!reply.ok) throw reply;
  const attributes = { "gen_ai.request.model": model, "gen_ai.usage.cost": 0.5 };
  trace.getTracer("quiz").startSpan("chat", { attributes }).end();
  return reply.text();
};

export default {
  id: "quiz",
  dataset: Array.from({ length: 40 }, (_, n) => ({ n, expected: n })),
  conditions: { control: ask("control"), sloppy: ask("sloppy") },
  scorers: { accuracy: exactMatch() },
  concurrency: 4,
  retry: { initialDelayMs: 1 },
};
