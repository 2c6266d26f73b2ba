import { z } from "zod";
import { limits } from "../common/limits.js";
import { durationSchema, rangeFields } from "../common/ranges.js";
import { seriesKinds } from "./series.js";
import { tagFiltersSchema } from "../common/tag-filters.js";
import { DAY, HOUR, MINUTE, WEEK } from "../common/time.js";
import { sentence } from "../common/validation.js";

const plainAggregations = [
  "count",
  "sum",
  "mean",
  "min",
  "max",
  "first",
  "last",
  "std_dev",
  "variance",
  "rate",
  "non_finite",
] as const;
export type PlainAggregation = (typeof plainAggregations)[number];

/** The level from 0 to 1 of `median` or `p99.9`, or `undefined` for any other name. */
export function percentileLevel(aggregation: string): number | undefined {
  if (aggregation === "median") return 0.5;
  const match = /^p(\d{1,3}(?:\.\d{1,10})?)$/.exec(aggregation);
  // Moving the decimal point is exact, where dividing by 100 is not.
  return match === null || Number(match[1]) > 100 ? undefined : Number(`${match[1]}e-2`);
}

const aggregationChoices = `${plainAggregations.join(", ")}, median, or a percentile from p0 to p100`;

export const aggregationSchema = z
  .string()
  .describe(`One of ${aggregationChoices}.`)
  .refine(
    (name) => plainAggregations.includes(name as PlainAggregation) || percentileLevel(name) !== undefined,
    `but must be one of ${aggregationChoices}`,
  );

function isTimeZone(name: string): boolean {
  try {
    new Intl.DateTimeFormat("en", { timeZone: name });
    return true;
  } catch {
    return false;
  }
}

const smoothingSchema = z.discriminatedUnion("type", [
  z.strictObject({ type: z.literal("sma"), window: z.int().min(1).max(100_000) }),
  z.strictObject({ type: z.literal("ema"), alpha: z.number().gt(0).max(1) }),
]);

/** Which samples: shared by queries, listings, exports and comparisons. */
export const selectionFields = {
  name: z.string().min(1).max(limits.nameLength),
  tags: tagFiltersSchema.optional(),
  ...rangeFields,
};

export const querySchema = z
  .strictObject({
    ...selectionFields,
    kind: z
      .enum(seriesKinds)
      .optional()
      .describe("Only the series of this kind, where one name has several."),
    aggregations: z.array(aggregationSchema).min(1).max(128).default(["count", "mean", "min", "max"]),
    group_by: z.array(z.string().max(limits.tagKeyLength)).max(32).default([]),
    interval: durationSchema({ minute: MINUTE, hour: HOUR, day: DAY, week: WEEK }).optional(),
    step_interval: z.int().min(1).optional(),
    timezone: z
      .string()
      .refine(isTimeZone, 'but must be an IANA time zone, such as "Europe/Berlin"')
      .optional(),
    smoothing: smoothingSchema.optional(),
    buckets: z
      .array(z.number())
      .min(1)
      .max(1000)
      .refine(
        (bounds) => bounds.every((bound, index) => index === 0 || bound > bounds[index - 1]),
        "but must ascend",
      )
      .optional()
      .describe(
        "Inclusive upper bounds. Each row gains a count for each, and one for the values above them all.",
      ),
    exact: z.boolean().optional(),
    cache: z.boolean().default(true),
  })
  .refine(
    (query) => query.interval === undefined || query.step_interval === undefined,
    sentence('"interval" and "step_interval" both say how to cut rows. Send only one'),
  )
  .refine(
    (query) =>
      query.smoothing === undefined || query.interval !== undefined || query.step_interval !== undefined,
    sentence('"smoothing" works along a series of rows. Add "interval" or "step_interval"'),
  );

const figureSchema = z.union([z.number(), z.enum(["NaN", "Infinity", "-Infinity"]), z.null()]);

const queryRowSchema = z
  .looseObject({
    group: z.record(z.string(), z.string()),
    timestamp: z.string().optional(),
    step: z.int().optional(),
    buckets: z.array(z.object({ le: figureSchema, count: z.number(), cumulative: z.number() })).optional(),
    raw: z.record(z.string(), figureSchema).optional().describe("The figures before smoothing."),
  })
  .describe("Also holds one figure for each aggregation, under its name.");

export const queryReplySchema = z.object({
  rows: z.array(queryRowSchema),
  exact: z.boolean(),
  warnings: z.array(z.string()).optional(),
});

export type Query = z.output<typeof querySchema>;
export type QueryInput = z.input<typeof querySchema>;
export type Smoothing = z.output<typeof smoothingSchema>;
export type Figure = z.output<typeof figureSchema>;
export type QueryRow = z.output<typeof queryRowSchema>;
export type QueryReply = z.output<typeof queryReplySchema>;
