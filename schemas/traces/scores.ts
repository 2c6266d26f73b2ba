// A score is a sample of a metric that names a trace.
import { z } from "zod";

const value = z.union([z.number(), z.enum(["NaN", "Infinity", "-Infinity"])]);

export const scoreSchema = z.object({
  name: z.string(),
  value: value.nullable().describe("Null for an evaluation that gave only a label."),
  timestamp: z.string(),
  span_id: z.string().optional(),
  label: z.string().optional(),
  comment: z.string().optional(),
});
export type Score = z.output<typeof scoreSchema>;

export const latestScoresSchema = z
  .array(z.object({ name: z.string(), value }))
  .describe("The latest score of each name.");
export type LatestScores = z.output<typeof latestScoresSchema>;

export const meanScoresSchema = z
  .array(z.object({ name: z.string(), mean: z.number(), count: z.int() }))
  .describe("For each name, over the latest score of each trace.");
export type MeanScores = z.output<typeof meanScoresSchema>;
