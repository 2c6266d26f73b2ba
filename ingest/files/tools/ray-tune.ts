// A trial's `result.json` or `progress.csv`.
import { hasColumns, type Tool } from "./tool.js";

/** Ray's `experiment_id` is new for each process, and not an experiment of Cupel's. */
const BOOKKEEPING = /^(config[./].*|pid|experiment_id|(time|iterations|timesteps)_since_restore)$/;

export const rayTune: Tool = {
  name: "Ray Tune",
  // A table with a row for each trial has the same columns and `logdir`. There the configuration tells rows apart.
  wrote: (first) =>
    hasColumns(first, "training_iteration", "time_this_iter_s") && !hasColumns(first, "logdir"),
  roleOf({ name, isNumeric }) {
    if (name === "training_iteration") return "step";
    if (name === "timestamp") return "timestamp";
    if (name === "trial_id") return "tag";
    return BOOKKEEPING.test(name) || !isNumeric ? "ignored" : "metric";
  },
};
