// Which of a tenant's prices a call has, and what its tokens cost at that price.
import type { TokenCounts } from "../../schemas/llm/calls.js";
import type { Price } from "../../schemas/llm/prices.js";

export const COST_METRIC = "gen_ai_cost_usd";
/** Counts the samples of `COST_METRIC` that correct an earlier one. */
export const COST_CORRECTIONS_METRIC = "gen_ai_cost_corrections";

/** Two ways of adding up one cost may differ by this share of it. */
export const ROUNDING = 1e-12;

/** The date at the end of a model's name: `-2024-07-18`, `-20241022`, `@20241022` or `-0613`. SQL uses it too. */
export const MODEL_DATE = /[-@](20\d\d-?\d\d-?\d\d|(0[1-9]|1[0-2])[0-3]\d)$/;

export function undated(model: string): string {
  return model.replace(MODEL_DATE, "");
}

/** The names as they were sent come before the same names without their dates. */
export function priceNamesOf(...models: (string | undefined)[]): string[] {
  const names = models.filter((model) => model !== undefined);
  return [...new Set([...names, ...names.map(undated)])];
}

export function hasTokens({ input, output }: TokenCounts): boolean {
  return input !== undefined || output !== undefined;
}

/** In dollars. `tenantCost` in platform/store/prices.ts does the same sum, in the same order, in SQL. */
export function costAt(price: Price, tokens: TokenCounts): number {
  const { input = 0, output = 0, cacheRead = 0, cacheWrite = 0 } = tokens;
  const microdollars =
    (input - cacheRead - cacheWrite) * price.input_per_million +
    cacheRead * (price.cache_read_per_million ?? price.input_per_million) +
    cacheWrite * (price.cache_write_per_million ?? price.input_per_million) +
    output * price.output_per_million;
  return microdollars / 1e6;
}
