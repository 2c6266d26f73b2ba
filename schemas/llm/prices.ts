import { z } from "zod";

export const PRICES = "prices";
export const MAX_PRICES = 10_000;

const dollars = z.number().min(0).max(1e9);

export const priceSchema = z.strictObject({
  input_per_million: dollars.describe("US dollars for a million prompt tokens."),
  output_per_million: dollars.describe("US dollars for a million completion tokens."),
  cache_read_per_million: dollars
    .optional()
    .describe("For prompt tokens that were read from the provider's cache. The default is the input price."),
  cache_write_per_million: dollars
    .optional()
    .describe("For prompt tokens that were written to the provider's cache. The default is the input price."),
});
export type Price = z.output<typeof priceSchema>;

/** Where a call's cost comes from. The first that has one wins. A call with tokens and none of them is unpriced. */
export const priceSources = ["span", "tenant", "public", "unpriced"] as const;
export type PriceSource = (typeof priceSources)[number];

export const modelPriceSchema = priceSchema.extend({ model: z.string() });
export type ModelPrice = z.output<typeof modelPriceSchema>;

export const priceListSchema = z.object({
  prices: z.array(modelPriceSchema),
  next_cursor: z.string().nullable(),
});
