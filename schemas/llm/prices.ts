import { z } from "zod";

export const PRICES = "prices";
export const MAX_PRICES = 10_000;

const dollars = z.number().min(0).max(1e9);

export const priceSchema = z.strictObject({
  input_per_million: dollars.describe("US dollars for a million prompt tokens."),
  output_per_million: dollars.describe("US dollars for a million completion tokens."),
});
export type Price = z.output<typeof priceSchema>;

export const modelPriceSchema = priceSchema.extend({ model: z.string() });
export type ModelPrice = z.output<typeof modelPriceSchema>;

export const priceListSchema = z.object({
  prices: z.array(modelPriceSchema),
  next_cursor: z.string().nullable(),
});
