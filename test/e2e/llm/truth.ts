// What Cupel must say of a conversation, worked out from the provider's own books.
import { expect } from "vitest";
import type { Api } from "../../support/api.js";
import { expectClose } from "../../support/close-to.js";
import { sumOf } from "../../support/model-calls.js";
import type { Setup } from "./libraries.js";
import type { Books } from "./provider.js";

/** The experiment that every conversation's resource names. */
export const EXPERIMENT = "conversation";

/** OpenAI's list prices for gpt-4o-mini, in dollars for a million tokens. */
const prices = { input: 0.15, cached: 0.075, output: 0.6 };

export async function expectTruth(
  cupel: Api,
  { omits = [], statesCost, timesFirstToken }: Setup,
  books: Books,
) {
  const { requests, failures, inputTokens, outputTokens } = books;
  const cachedTokens = omits.includes("cachedTokens") ? 0 : books.cachedTokens;
  const reasoningTokens = omits.includes("reasoningTokens") ? 0 : books.reasoningTokens;
  const cost =
    ((inputTokens - cachedTokens) * prices.input +
      cachedTokens * prices.cached +
      outputTokens * prices.output) /
    1e6;
  expect([requests, failures]).toEqual([7, 1]);

  const model = "gpt-4o-mini";
  const metrics = {
    requests: await sumOf(cupel, "gen_ai_requests"),
    failures: await sumOf(cupel, "gen_ai_requests", { model, status: "error" }),
    inputTokens: await sumOf(cupel, "gen_ai_input_tokens", { model }),
    outputTokens: await sumOf(cupel, "gen_ai_output_tokens", { model }),
    cachedTokens: await sumOf(cupel, "gen_ai_cache_read_tokens", { model }),
    reasoningTokens: await sumOf(cupel, "gen_ai_reasoning_tokens", { model }),
    cost: await sumOf(cupel, "gen_ai_cost_usd", { model }),
  };
  expectClose(
    metrics,
    { requests, failures, inputTokens, outputTokens, cachedTokens, reasoningTokens, cost },
    1e-9,
  );

  const { rows } = await cupel.query({
    name: "gen_ai_time_to_first_token_ms",
    aggregations: ["count", "min"],
  });
  expect(rows.map(({ count }) => count)).toEqual(timesFirstToken ? [1] : []);
  // The provider waits 15 ms before its first chunk.
  for (const { min } of rows) expect(min).toBeGreaterThan(10);

  await cupel.call("POST", "/api/v1/experiments", { id: EXPERIMENT, name: "A conversation" });
  expect(await cupel.get(`/api/v1/experiments/${EXPERIMENT}/metrics`)).toMatchObject({
    reliability: { total_requests: requests, failed: failures },
    tokens: { total_prompt: inputTokens, total_completion: outputTokens },
    cost: {
      total: expect.closeTo(cost, 12),
      unpriced_requests: 0,
      price_sources: { [statesCost ? "span" : "public"]: requests - failures },
    },
  });
}
