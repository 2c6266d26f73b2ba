import { calcPrice, waitForUpdate } from "@pydantic/genai-prices";
import { expect, test } from "vitest";
import { publicCost } from "../../../ingest/llm/public-prices.js";

const providers = (await waitForUpdate())!;
const models = providers.flatMap((provider) => provider.models.map((model) => ({ provider, model })));

test("every listed model costs what the list itself works out", () => {
  const usages = [
    { input: 1200, output: 300, cacheRead: 700, cacheWrite: 100 },
    { input: 600_000, output: 9000, cacheRead: 1000, cacheWrite: 0 },
  ];
  const times = ["2024-03-01T09:30:59Z", "2026-11-05T20:00:01Z"].map((time) => new Date(time));
  let compared = 0;
  for (const { provider, model } of models) {
    for (const [index, tokens] of usages.entries()) {
      const usage = {
        input_tokens: tokens.input,
        output_tokens: tokens.output,
        cache_read_tokens: tokens.cacheRead,
        cache_write_tokens: tokens.cacheWrite,
      };
      const listed = calcPrice(usage, model.id, { providerId: provider.id, timestamp: times[index] });
      if (listed?.model_price.input_mtok === undefined) continue;
      const call = { provider: provider.id, model: model.id, tokens, success: true };
      expect(publicCost(call, times[index].getTime() * 1000), model.id).toBeCloseTo(listed.total_price, 10);
      compared++;
    }
  }
  expect(compared).toBeGreaterThan(1000);
});

test("the list's prices change only on whole minutes", () => {
  const changes = JSON.stringify(models.map(({ model }) => model)).match(/"(start|end)_time":"[^"]*"/g)!;
  expect(changes.filter((change) => !/"\d\d:\d\d:00(Z|[+-])/.test(change))).toEqual([]);
});
