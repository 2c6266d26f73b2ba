import { expect, test } from "vitest";
import { modelCallOf } from "../../../conventions/llm/model-call.js";
import { costAt, priceNamesOf } from "../../../conventions/llm/prices.js";
import { publicCost } from "../../../ingest/llm/public-prices.js";
import type { SpanRecord } from "../../../schemas/log/records.js";
import { chat } from "../../support/model-calls.js";

const START = Date.UTC(2026, 0, 2) * 1000;

function read(attributes: object, rest: Partial<SpanRecord> = {}) {
  const span = { kind: "internal", status: "unset", start: START, events: [], attributes, ...rest };
  return modelCallOf(span as SpanRecord);
}

const generation = (usage: object) => ({
  "langfuse.observation.type": "generation",
  "langfuse.observation.usage_details": JSON.stringify(usage),
});

test.for([
  [
    "within the input",
    chat("m", 100, 20, { "gen_ai.usage.cache_read.input_tokens": 80 }),
    { input: 100, output: 20 },
  ],
  [
    "beside a smaller input",
    chat("m", 10, 20, {
      "gen_ai.usage.cache_read_input_tokens": 80,
      "gen_ai.usage.cache_creation_input_tokens": 5,
    }),
    { input: 95, cacheRead: 80, cacheWrite: 5 },
  ],
  [
    "beside the input, as the total shows",
    chat("m", 100, 20, { "gen_ai.usage.cache_read_input_tokens": 80, "gen_ai.usage.total_tokens": 200 }),
    { input: 180, output: 20 },
  ],
  [
    "within the output",
    chat("m", 100, 20, { "gen_ai.usage.reasoning_tokens": 9, "gen_ai.usage.total_tokens": 120 }),
    { output: 20, reasoning: 9 },
  ],
  [
    "beside the output, as the total shows",
    chat("m", 100, 20, { "gen_ai.usage.reasoning_tokens": 9, "gen_ai.usage.total_tokens": 129 }),
    { input: 100, output: 29 },
  ],
  [
    "as Langfuse's separate parts",
    generation({ input: 60, input_cache_read: 40, output: 15, output_reasoning: 5, total: 120 }),
    { input: 100, cacheRead: 40, output: 20, reasoning: 5 },
  ],
  [
    "as the usage of OpenAI's Responses API",
    generation({ input_tokens: 100, input_tokens_details: { cached_tokens: 40 }, output_tokens: 20 }),
    { input: 100, cacheRead: 40, output: 20 },
  ],
] as const)("cached and reasoning tokens count once when they come %s", ([, attributes, tokens]) => {
  expect(read(attributes)?.tokens).toMatchObject(tokens);
});

test.for([
  { "openinference.span.kind": "AGENT", "llm.model_name": "m", "llm.token_count.prompt": 5 },
  { "ai.operationId": "ai.generateText", "ai.model.id": "m", "ai.usage.inputTokens": 5 },
  { "mlflow.spanType": '"AGENT"', "mlflow.chat.tokenUsage": '{"input_tokens": 5}' },
  { "langsmith.span.kind": "chain", ...chat("m", 5, 1) },
  { "langfuse.observation.type": "span" },
  { "output.value": '{"id": "1"}' },
])("a span that only wraps calls is none: %j", (attributes) => {
  expect(read(attributes)).toBeUndefined();
});

test("a failed call counts even if it names no model, and its zeros are not a price", () => {
  expect(read({ "openinference.span.kind": "LLM" }, { status: "error" })).toMatchObject({ success: false });
  const zeros = {
    "langfuse.observation.level": "ERROR",
    "langfuse.observation.cost_details": '{"total": 0}',
  };
  const call = read({ ...generation({ input: 0, output: 0 }), ...zeros });
  expect([call?.success, call?.tokens, call?.cost]).toEqual([false, {}, undefined]);
});

test("values of the wrong shape are left out, and the rest is read", () => {
  const call = read({
    "llm.invocation_parameters": '{"model": "cut off',
    "llm.model_name": "m",
    "llm.token_count.prompt": "12",
    "llm.token_count.completion": [1, 2],
    "llm.cost.total": -1,
    "output.value": "[[[",
    "langfuse.observation.completion_start_time": "soon",
  });
  expect(call).toEqual({ model: "m", responseModel: "m", tokens: { input: 12 }, success: true });
});

test("a dated name leads to the name without its date", () => {
  const names = ["gpt-4o-2024-08-06", "claude-3-5-haiku@20241022", "gpt-4-0613", "llama-3-8192"];
  expect(names.map((name) => priceNamesOf(name).at(-1))).toEqual([
    "gpt-4o",
    "claude-3-5-haiku",
    "gpt-4",
    "llama-3-8192",
  ]);
});

test("a tenant's price without cache rates charges cached tokens as input", () => {
  const price = { input_per_million: 2, output_per_million: 8 };
  const tokens = { input: 1e6, cacheRead: 5e5, cacheWrite: 25e4, output: 1e6, reasoning: 9e5 };
  expect(costAt(price, tokens)).toBe(10);
  expect(costAt({ ...price, cache_read_per_million: 1, cache_write_per_million: 4 }, tokens)).toBe(
    0.5 + 0.5 + 1 + 8,
  );
});

// The dollars are from the providers' price pages, for 100,000 tokens in and 10,000 out.
test.for([
  ["a plain name", { model: "gpt-4o" }, 0.25 + 0.1],
  ["a snapshot with a price of its own", { model: "gpt-4o", responseModel: "gpt-4o-2024-05-13" }, 0.5 + 0.15],
  [
    "an Azure deployment",
    { provider: "azure.ai.openai", model: "prod", responseModel: "gpt-4o-2024-08-06" },
    0.35,
  ],
  [
    "Vercel's name for a provider",
    { provider: "anthropic.messages", model: "claude-sonnet-4-20250514" },
    0.3 + 0.15,
  ],
  ["another maker through OpenAI's client", { provider: "openai", model: "claude-sonnet-4-20250514" }, 0.45],
  ["a name with its provider", { model: "openai/gpt-4o" }, 0.35],
  ["a cheaper tier", { model: "o3", serviceTier: "flex" }, 0.1 + 0.04],
  ["a model on one's own machine", { provider: "ollama", model: "mistral-small" }, undefined],
  ["an unknown model", { provider: "openai", model: "our-own" }, undefined],
  ["a model that is not priced by tokens", { model: "whisper-1" }, undefined],
] as const)("the public price of %s", ([, call, dollars]) => {
  const now = Date.UTC(2026, 11, 1) * 1000;
  const cost = publicCost({ ...call, tokens: { input: 100_000, output: 10_000 }, success: true }, now);
  expect(cost).toEqual(dollars === undefined ? undefined : expect.closeTo(dollars, 12));
});

test("a public price is that of the call's day, and has rates for the cache", () => {
  const call = { model: "o3", tokens: { input: 1e5, output: 0 }, success: true };
  // OpenAI cut it from $10 to $2 in June 2025.
  expect([4, 7].map((month) => publicCost(call, Date.UTC(2025, month, 1) * 1000))).toEqual([1, 0.2]);
  const tokens = { input: 100_000, cacheRead: 50_000, cacheWrite: 20_000, output: 0 };
  const cached = publicCost({ model: "claude-sonnet-4-20250514", tokens, success: true }, START);
  expect(cached).toBeCloseTo(0.03 * 3 + 0.05 * 0.3 + 0.02 * 3.75, 12);
});
