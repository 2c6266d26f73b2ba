// The conversation of conversation.py, through the Vercel AI SDK. It runs beside the packages that it imports.
import { createOpenAI } from "@ai-sdk/openai";
import { OTLPTraceExporter } from "@opentelemetry/exporter-trace-otlp-proto";
import { detectResources, envDetector } from "@opentelemetry/resources";
import { BatchSpanProcessor, NodeTracerProvider } from "@opentelemetry/sdk-trace-node";
import { generateText, stepCountIs, streamText, tool } from "ai";
import { z } from "zod";

const tracing = new NodeTracerProvider({
  resource: detectResources({ detectors: [envDetector] }),
  spanProcessors: [new BatchSpanProcessor(new OTLPTraceExporter())],
});
tracing.register();

const settings = {
  model: createOpenAI({ baseURL: process.env.OPENAI_BASE_URL }).chat("gpt-4o-mini"),
  system: "You are a travel guide.\nBe brief.",
  maxRetries: 0,
  experimental_telemetry: { isEnabled: true },
};
const getWeather = tool({
  inputSchema: z.object({ city: z.string() }),
  execute: ({ city }) => `21 °C in ${city}`,
});

await generateText({ ...settings, prompt: "Name two cities." });
await generateText({ ...settings, prompt: "Name two cities." });
await streamText({ ...settings, prompt: "Name two cities." }).consumeStream();
await generateText({
  ...settings,
  prompt: "What is the weather in Lisbon?",
  tools: { get_weather: getWeather },
  stopWhen: stepCountIs(2),
});
await generateText({ ...settings, prompt: "What does the handbook say about leave?" });
await generateText({ ...settings, prompt: "Are you busy?" }).catch((error) => {
  if (error.statusCode !== 429) throw error;
});
await tracing.shutdown();
