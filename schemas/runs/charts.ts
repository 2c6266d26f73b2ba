// One metric of many runs, thinned for a chart.
import { z } from "zod";
import { limits } from "../common/limits.js";

export const chartLimits = {
  runs: 500,
  /** Of all the lines together. */
  points: 500_000,
} as const;

const metricName = z.string().min(1).max(limits.nameLength);
const axisSchema = z.enum(["step", "elapsed", "time", "metric"]);

export const chartRequestSchema = z
  .strictObject({
    name: metricName,
    ids: z.array(z.string()).max(chartLimits.runs),
    axis: axisSchema
      .default("step")
      .describe("`elapsed` is in seconds since each run began, and `time` in milliseconds since 1970."),
    axis_metric: metricName.optional().describe("The metric along the axis `metric`."),
    from: z.number().optional().describe("In the unit of the axis."),
    to: z.number().optional().describe("Inclusive."),
    points: z.int().min(1).max(chartLimits.points).default(500).describe("The most points in a line."),
    abandoned: z.boolean().default(false).describe("Also give the steps that a restore left behind."),
    marks: z.boolean().default(false).describe("Also give the steps of checkpoints and restores."),
  })
  .refine(
    ({ axis, axis_metric }) => (axis === "metric") === (axis_metric !== undefined),
    'but "axis_metric" and the axis "metric" go together',
  )
  .refine(
    ({ ids, points }) => ids.length * points <= chartLimits.points,
    `but "points" times the number of runs may be ${chartLimits.points} at most`,
  );

const number = z.number();

const pointSchema = z
  .union([z.tuple([number, number.nullable()]), z.tuple([number, number, number, number, number, number])])
  .describe("[x, value], or for several values [x, mean, x of min, min, x of max, max]. Null is not finite.");

const lineSchema = z.object({
  run_id: z.string(),
  points: z.array(pointSchema),
  non_finite: z.array(z.tuple([number, number])).describe("The stretches of x that hold NaN or an infinity."),
  abandoned: z.array(pointSchema).optional(),
  checkpoints: z.array(z.int()).optional(),
  restores: z.array(z.int()).optional(),
});

export const chartReplySchema = z.object({
  name: z.string(),
  axis: axisSchema.describe("As asked, except that a metric without steps is given by `elapsed`."),
  lines: z.array(lineSchema),
});

export type ChartAxis = z.output<typeof axisSchema>;
export type ChartQuery = z.input<typeof chartRequestSchema>;
export type ChartRequest = z.output<typeof chartRequestSchema>;
export type ChartPoint = z.output<typeof pointSchema>;
export type ChartLine = z.output<typeof lineSchema>;
export type ChartReply = z.output<typeof chartReplySchema>;
