// What all the runs that pass a filter have: their metrics, their settings and their groups.
import { z } from "zod";
import { chartLimits } from "./charts.js";
import { runsQuerySchema } from "./runs.js";

export const overviewLimits = {
  /** Metrics, and settings. */
  names: 10_000,
  listedValues: 20,
  groups: 200,
  listedRuns: chartLimits.runs,
} as const;

export const overviewQuerySchema = runsQuerySchema.omit({ limit: true, cursor: true }).extend({
  metrics: runsQuerySchema.shape.metrics.describe("Those to average in each group."),
  group_by: z.array(z.string()).max(32).default([]).describe('Names as in a filter, such as "params.lr".'),
});

const settingSchema = z.object({
  entity: z.enum(["params", "tags"]).describe("`tags` has the labels too."),
  key: z.string(),
  runs: z.int().describe("How many runs have it."),
  distinct: z.int().describe("How many values it takes."),
  values: z.array(z.string()).describe("The first 20."),
});

const groupSchema = z.object({
  values: z.array(z.string().nullable()).describe("One for each of `group_by`."),
  count: z.int(),
  run_ids: z.array(z.string()).describe("The first 500, in order."),
  means: z.record(z.string(), z.number()).describe("Of the last values, unless one of them is not finite."),
});

export const overviewReplySchema = z.object({
  total: z.int(),
  metrics: z.array(z.string()),
  settings: z.array(settingSchema),
  group_count: z.int(),
  groups: z.array(groupSchema).describe("The first 200, in the order of their first runs."),
});

export type OverviewQuery = z.output<typeof overviewQuerySchema>;
export type RunSetting = z.output<typeof settingSchema>;
export type RunGroup = z.output<typeof groupSchema>;
export type RunOverview = z.output<typeof overviewReplySchema>;
