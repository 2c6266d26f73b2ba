// What a rule watches for. Rules are stored as they are parsed, so durations stay text.
import { z } from "zod";
import { aggregationSchema } from "../metrics/query.js";
import { DAY, parseDuration, SECOND, type Micros } from "../common/time.js";
import { sentence } from "../common/validation.js";

const LONGEST_DURATION = 366 * DAY;
const MAX_HISTORY = 10_000;
export const MAX_WINDOW_SAMPLES = 1_000_000;

export function durationText(shortest: Micros = 0): z.ZodString {
  const isInRange = (text: string): boolean => {
    const duration = parseDuration(text);
    return duration !== undefined && duration >= shortest && duration <= LONGEST_DURATION;
  };
  const range = `from ${shortest / SECOND}s to 366d`;
  return z.string().refine(isInRange, `but must be a duration such as "15m", ${range}`);
}

/** For text that `durationText` has accepted. */
export function microsOf(duration: string): Micros {
  return parseDuration(duration)!;
}

export const operators = [">", ">=", "<", "<=", "==", "!="] as const;
export type Operator = (typeof operators)[number];

const windowText = durationText(SECOND / 10);
const interval = durationText(SECOND).default("5s").describe("How often the condition is checked.");

const threshold = z
  .strictObject({
    type: z.literal("threshold"),
    op: z.enum(operators),
    value: z.number(),
    aggregation: aggregationSchema.optional(),
    window: windowText.optional().describe("Aggregate over this much event time."),
    samples: z.int().min(1).max(MAX_WINDOW_SAMPLES).optional().describe("Aggregate the last so many."),
  })
  .refine(
    ({ aggregation, window, samples }) => aggregation === undefined || !window !== !samples,
    sentence('"condition.aggregation" needs either "condition.window" or "condition.samples". Give one'),
  )
  .refine(
    ({ aggregation, window, samples }) => aggregation !== undefined || (!window && !samples),
    sentence('"condition.aggregation" is missing, and a window needs one. Add it, such as "mean"'),
  )
  .refine(
    ({ aggregation, samples }) => aggregation !== "rate" || samples === undefined,
    sentence('"condition.aggregation" is "rate", which needs a length of time. Use "condition.window"'),
  );

const outlierFields = {
  history: z.int().min(2).max(MAX_HISTORY).default(100),
  min_history: z.int().min(2).max(MAX_HISTORY).default(10).describe("Fewer samples give no verdict."),
  side: z.enum(["both", "above", "below"]).default("both"),
};

export const conditionSchema = z.discriminatedUnion("type", [
  threshold,
  z.strictObject({
    type: z.literal("zscore"),
    threshold: z.number().positive().default(3),
    ...outlierFields,
  }),
  z.strictObject({ type: z.literal("iqr"), factor: z.number().positive().default(1.5), ...outlierFields }),
  z.strictObject({ type: z.literal("non_finite") }),
  z.strictObject({
    type: z.literal("absent"),
    window: windowText,
    forget_after: windowText.default("24h").describe("A group's alert resolves after this long."),
  }),
  z.strictObject({
    type: z.literal("plateau"),
    steps: z.int().min(1),
    min_delta: z.number().min(0).default(0),
    direction: z
      .enum(["min", "max", "minimize", "maximize", "down", "up", "decrease", "increase"])
      .default("min")
      .describe("The way in which the metric improves."),
  }),
  z.strictObject({ type: z.literal("promql"), expr: z.string().min(1).max(16_384), interval }),
  z.strictObject({ type: z.literal("budget"), fraction: z.number().positive().default(1), interval }),
  z.strictObject({ type: z.literal("backlog"), records: z.int().min(0).default(1000), interval }),
  z.strictObject({ type: z.literal("dead_letters"), window: windowText.default("5m"), interval }),
]);

export type Condition = z.output<typeof conditionSchema>;
export type ConditionOf<Type extends Condition["type"]> = Extract<Condition, { type: Type }>;

/** Checked at intervals by asking the store, where the others see each sample. */
export type PolledCondition = ConditionOf<"promql" | "budget" | "backlog" | "dead_letters">;

export function isPolled(condition: Condition): condition is PolledCondition {
  return "interval" in condition;
}
