// The tasks of an evaluation: the event that ends each, and the items that they make up.
import { z } from "zod";
import { limits } from "../common/limits.js";
import { figure } from "./metrics.js";

export const TASK_EVENT = "cupel_eval.task.complete";
export const DECISION_EVENT = "causal_trace.event.created";
export const ITEM_TAG = "item_id";

export const taskLimits = {
  tasks: 10_000_000,
  /** Of an input, an expected answer or an output, as it is recorded. */
  valueCharacters: 65_536,
  /** The events, and the spans, that one task records. */
  notes: 1000,
  itemsInAPage: 200,
  tasksOfAnItemShown: 5,
  tracesInADataset: 200,
} as const;

export const itemsQuerySchema = z.strictObject({
  metric: z.string().max(limits.nameLength).optional().describe("The score that orders the items."),
  baseline: z.string().max(limits.tagValueLength).optional().describe("A condition."),
  against: z.string().max(limits.idLength).optional().describe("An experiment that is the baseline."),
  limit: z.int().min(1).max(taskLimits.itemsInAPage).default(50),
  cursor: z.string().max(100).optional(),
});
export type ItemsQuery = z.output<typeof itemsQuerySchema>;

const taskSchema = z.object({
  group: z.string(),
  repeat: z.int(),
  trace_id: z.string(),
  output: z.unknown(),
  error: z.string().nullable(),
  scores: z.record(z.string(), z.number()),
  score_errors: z.record(z.string(), z.string()),
  explanations: z.record(z.string(), z.string()),
  duration_ms: figure,
});
export type ItemTask = z.output<typeof taskSchema>;

export const itemsReplySchema = z.object({
  metric: z.string().nullable(),
  metrics: z.array(z.string()),
  groups: z.array(z.string()).describe("The conditions or experiments, baseline first."),
  items: z.array(
    z.object({
      item_id: z.string(),
      input: z.unknown(),
      expected: z.unknown(),
      change: z.enum(["failed", "worse", "better", "same", "unknown"]),
      difference: figure.describe("Of the group that does worst against the baseline."),
      tasks: z.array(taskSchema),
    }),
  ),
  next_cursor: z.string().nullable(),
});
export type ItemsReply = z.output<typeof itemsReplySchema>;

export const datasetQuerySchema = z.strictObject({
  trace_ids: z.array(z.string().min(1).max(limits.idLength)).min(1).max(taskLimits.tracesInADataset),
});
