import type { ExperimentComparison } from "../../schemas/experiments/experiments.js";

export interface FailedTask {
  item_id: string;
  condition: string;
  repeat: number;
  attempts: number;
  error: string;
}

export interface Stop {
  /** `clear`: the sequential test had its answer. */
  reason: "clear" | "budget" | "failures" | "aborted" | "dry_run";
  message: string;
}

export interface EvaluationResult {
  experiment_id: string;
  /** Over all runs with this id. */
  tasks: { done: number; failed: number };
  planned: number;
  /** Up to 100 of the failed tasks. The journal has them all. */
  failures: FailedTask[];
  failed_scores: number;
  cost_usd: number;
  /** Why some tasks were not run. */
  stopped: Stop | null;
  /** Null unless the server has every result. */
  comparison: ExperimentComparison | null;
  link: string;
  warnings: string[];
}
