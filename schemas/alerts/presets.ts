import type { z } from "zod";
import type { conditionSchema } from "./conditions.js";
import type { Severity } from "../log/records.js";

export interface Preset {
  description: string;
  metric?: string;
  group_by?: string[];
  severity: Severity;
  for?: string;
  condition: z.input<typeof conditionSchema>;
}

const lossOfEachRun = { metric: "loss", group_by: ["run_id"] };

/** Ready-made rules. A rule that names one takes from it every field that it leaves out. */
export const presets = {
  non_finite_loss: {
    description: "The loss is NaN or infinite.",
    ...lossOfEachRun,
    severity: "critical",
    condition: { type: "non_finite" },
  },
  loss_spike: {
    description: "The loss is far above its recent values.",
    ...lossOfEachRun,
    severity: "warning",
    condition: { type: "zscore", threshold: 6, side: "above" },
  },
  plateau: {
    description: "The loss has stopped falling.",
    ...lossOfEachRun,
    severity: "warning",
    condition: { type: "plateau", steps: 1000, min_delta: 0.001, direction: "min" },
  },
  silent_run: {
    description: "A run has stopped reporting its loss.",
    ...lossOfEachRun,
    severity: "warning",
    condition: { type: "absent", window: "10m" },
  },
  queue_paused: {
    description: "The training service has paused its queue.",
    metric: "tinkex_queue_paused",
    group_by: ["run_id"],
    severity: "warning",
    condition: { type: "threshold", op: ">", value: 0 },
  },
  recovery_exhausted: {
    description: "A run has used up its attempts to recover.",
    metric: "tinkex_recovery_exhausted",
    group_by: ["run_id"],
    severity: "critical",
    condition: { type: "threshold", aggregation: "count", window: "1h", op: ">", value: 0 },
  },
  cost_budget: {
    description: "An experiment has spent its budget.",
    severity: "critical",
    condition: { type: "budget" },
  },
  failure_rate: {
    description: "Too many of the latest tasks have failed.",
    metric: "research_harness_task_failed",
    group_by: ["experiment_id"],
    severity: "critical",
    condition: { type: "threshold", aggregation: "mean", samples: 20, op: ">", value: 0.2 },
  },
  low_consensus: {
    description: "The models of an ensemble disagree.",
    metric: "ensemble_consensus",
    group_by: ["experiment_id"],
    severity: "warning",
    condition: { type: "threshold", aggregation: "mean", window: "5m", op: "<", value: 0.6 },
  },
  cupel_lag: {
    description: "Cupel's processors are behind the log.",
    severity: "warning",
    for: "1m",
    condition: { type: "backlog" },
  },
  cupel_dead_letters: {
    description: "Cupel has refused input, or could not process it.",
    severity: "warning",
    condition: { type: "dead_letters" },
  },
} satisfies Record<string, Preset>;

export type PresetName = keyof typeof presets;
export const presetNames = Object.keys(presets) as PresetName[];
