// What a user writes to define an evaluation, and its check.
import { z } from "zod";
import { checkedChoice } from "../../analysis/settings.js";
import { isJsonObject } from "../../schemas/common/json.js";
import { sentence, userKeyed, validate } from "../../schemas/common/validation.js";
import { compareLimits, corrections } from "../../schemas/experiments/compare.js";
import { experimentLimits } from "../../schemas/experiments/experiments.js";
import { metricSchemasSchema } from "../../schemas/experiments/metric-schemas.js";
import type { Dataset, Item } from "./dataset.js";
import type { EvaluationResult } from "./result.js";
import type { Task } from "./task.js";

export type Awaitable<Value> = Value | PromiseLike<Value>;

export type Condition<I = Item, Output = unknown> = (item: I, task: Task) => Awaitable<Output>;

/** `null` says that the score does not apply to this item. */
export type Score = number | boolean | null | { value: number | boolean; explanation?: string };
export type Scorer<I = Item, Output = unknown> = (
  output: Output,
  item: I,
  scoring: { readonly signal: AbortSignal },
) => Awaitable<Score>;

export interface TaskOutcome {
  output?: unknown;
  error?: string;
  scores: Record<string, number>;
}

export interface Hooks<I = Item> {
  /** What it returns is each task's `shared`. */
  beforeExperiment?(experiment: { id: string; name: string; tasks: number }): unknown;
  afterExperiment?(result: EvaluationResult): unknown;
  beforeCondition?(item: I, task: Task): unknown;
  afterCondition?(item: I, task: Task, outcome: TaskOutcome): unknown;
  /** Without an answer, the class of the error decides. */
  onError?(error: unknown, item: I, task: Task): Awaitable<"retry" | "skip" | "abort" | undefined | void>;
}

export const reportFormatOfExtension = new Map([
  ["md", "markdown"],
  ["tex", "latex"],
  ["html", "html"],
  ["ipynb", "jupyter"],
]);

/** Cupel compares these for every experiment, so no scorer can have their names. */
export const requestMetrics = ["latency", "cost", "tokens", "success"];

const LONGEST_TIMER_MS = 2 ** 31 - 1;
const name = z.string().min(1).max(200);
const count = z.int().min(1);
const millis = z.number().min(0).max(LONGEST_TIMER_MS);
const dollars = z.number().positive();
export const callable = z.custom<never>((value) => typeof value === "function", "but must be a function");

const reportFile = z
  .string()
  .refine(
    (file) => reportFormatOfExtension.has(file.split(".").pop()!.toLowerCase()),
    "but must end in .md, .tex, .html or .ipynb",
  );

const sampleSchema = z
  .strictObject({
    size: count.optional(),
    stratifyBy: name.optional(),
    folds: z.int().min(2).optional(),
    fold: z.int().min(0).optional(),
  })
  .refine(
    ({ folds, fold }) => (folds === undefined ? fold === undefined : fold !== undefined && fold < folds),
    sentence('"sample.folds" and "sample.fold" go together, and "fold" is from 0 to one less than "folds"'),
  );

const retrySchema = z.strictObject({
  maxRetries: z.int().min(0).max(100).default(3),
  strategy: z.enum(["exponential", "linear", "constant"]).default("exponential"),
  initialDelayMs: millis.default(1000),
  maxDelayMs: millis.default(30_000),
  backoffFactor: z.number().min(1).default(2),
  jitter: z.boolean().default(true),
});

const analysisSchema = z.strictObject({
  primary: z.array(name).min(1).optional(),
  minimize: z.array(name).default([]),
  margin: z.number().positive().optional(),
  confidence: z.number().gt(0).lt(1).optional(),
  correction: z.enum(corrections).optional(),
});

const hookNames = ["beforeExperiment", "afterExperiment", "beforeCondition", "afterCondition", "onError"];

const optionsSchema = z.strictObject({
  id: name.optional(),
  name: name.optional(),
  hypothesis: z.string().optional(),
  version: name.optional(),
  url: z.url({ protocol: /^https?$/ }).optional(),
  apiKey: z.string().optional(),
  tenant: z.string().optional(),
  stateDir: z.string().min(1).optional(),
  sample: sampleSchema.prefault({}),
  seed: z.int().min(0).max(0xffff_ffff).default(0),
  repeat: count.max(1000).default(1),
  concurrency: count.max(10_000).default(8),
  rateLimit: z.number().min(0.001).optional(),
  timeoutMs: millis.positive().default(300_000),
  retry: retrySchema.prefault({}),
  maxFailureRate: z.number().min(0).max(1).default(0.5),
  failureWindow: count.max(100_000).default(100),
  retryFailed: z.boolean().default(false),
  acceptCodeChange: z.boolean().default(false),
  budget: z
    .union(
      [
        dollars.transform((total) => ({ total, perCondition: undefined })),
        z.strictObject({
          total: dollars.optional(),
          perCondition: z.union([dollars, userKeyed(dollars, compareLimits.groups)]).optional(),
        }),
      ],
      "but must be dollars, or {total, perCondition}",
    )
    .optional(),
  metricSchemas: metricSchemasSchema.default({}),
  onViolation: z.enum(["skip", "abort"]).default("skip"),
  baseline: name.optional(),
  against: z.string().min(1).optional(),
  analysis: analysisSchema.prefault({}),
  stopEarly: z.boolean().default(false),
  report: z.union([reportFile.transform((file) => [file]), z.array(reportFile)]).default([]),
  dryRun: z.boolean().default(false),
  quiet: z.boolean().default(false),
});

function isDataset(value: unknown): boolean {
  if (typeof value === "string" || value instanceof URL) return true;
  return value instanceof Object && (Symbol.iterator in value || Symbol.asyncIterator in value);
}

const definitionSchema = optionsSchema
  .extend({
    dataset: z.custom<never>(isDataset, "but must be a list, an iterable, or the path of a file"),
    conditions: userKeyed(callable, compareLimits.groups),
    scorers: userKeyed(callable, experimentLimits.comparedMetrics).default({}),
    hooks: z
      .strictObject(Object.fromEntries(hookNames.map((hook) => [hook, callable.optional()])))
      .default({}),
  })
  .refine(
    ({ conditions }) => isJsonObject(conditions) && Object.keys(conditions).length > 0,
    sentence('"conditions" is empty. Give it at least one function'),
  );

export interface Definition<I = Item, Output = unknown> extends z.input<typeof optionsSchema> {
  dataset: Dataset<I>;
  conditions: Record<string, Condition<NoInfer<I>, Output>>;
  scorers?: Record<string, Scorer<NoInfer<I>, NoInfer<Output>>>;
  hooks?: Hooks<NoInfer<I>>;
}

/** A definition that has been checked, with its defaults filled in. */
export interface Plan extends z.output<typeof optionsSchema>, Required<Omit<Definition, OptionName>> {
  baseline: string;
  primary: string[];
}
type OptionName = keyof z.input<typeof optionsSchema>;

function checkNames({ conditions, scorers, analysis, metricSchemas, budget, baseline }: Plan): void {
  const [conditionNames, scorerNames] = [Object.keys(conditions), Object.keys(scorers)];
  validate(z.object({ conditions: z.array(name), scorers: z.array(name) }), {
    conditions: conditionNames,
    scorers: scorerNames,
  });
  const taken = scorerNames.find((scorer) => requestMetrics.includes(scorer));
  if (taken) throw new Error(`"scorers.${taken}" has the name of a figure that Cupel measures. Rename it.`);
  checkedChoice("baseline", baseline, conditionNames);
  for (const metric of analysis.primary ?? [])
    checkedChoice("analysis.primary", metric, [...scorerNames, "latency", "cost", "success"]);
  for (const metric of analysis.minimize) checkedChoice("analysis.minimize", metric, scorerNames);
  for (const metric of Object.keys(metricSchemas)) checkedChoice("metricSchemas", metric, scorerNames);
  if (typeof budget?.perCondition !== "object") return;
  for (const condition of Object.keys(budget.perCondition))
    checkedChoice("budget.perCondition", condition, conditionNames);
}

export function planOf(definition: unknown): Plan {
  const checked = validate(definitionSchema, definition);
  const conditions = Object.keys(checked.conditions);
  const usual = conditions.find((condition) => condition === "control" || condition === "baseline");
  const plan: Plan = {
    ...checked,
    baseline: checked.baseline ?? usual ?? conditions[0],
    primary: checked.analysis.primary ?? Object.keys(checked.scorers),
  };
  checkNames(plan);
  if (plan.against !== undefined && conditions.length > 1)
    throw new Error(`"against" compares one condition with a stored experiment. Keep one of "conditions".`);
  if (plan.against !== undefined && plan.against === plan.id)
    throw new Error(`"against" names this evaluation itself. Give this one another "id".`);
  return plan;
}
