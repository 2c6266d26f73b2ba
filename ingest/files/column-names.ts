// What a column's name suggests. Names are compared as `normalName` gives them.

export function normalName(name: string): string {
  return name
    .replace(/([a-z])([A-Z][a-z])/g, "$1_$2")
    .toLowerCase()
    .replace(/\s*\(utc\)$/, "")
    .replace(/[\s-]+/g, "_")
    .replace(/^[_@]+/, "");
}

// In each list, an earlier name is preferred.
export const stepNames = ["step", "global_step", "trainer/global_step", "steps", "iteration", "iter"];
/** Other things that training counts. Such a column is the step if nothing else is, and it rises from row to row. */
export const COUNT_OF_PROGRESS =
  /(^|[_./])((time)?steps?|iters?|iterations?|itr|epochs?|episodes?|updates?|rounds?|generations?|gen|batch)(_(total|idx|num|number|count))?$/;
export const timestampNames = ["timestamp", "time_stamp", "datetime", "date_time", "date"];
/** These may as well hold a duration. */
export const possibleTimeNames = ["time", "wall_time", "walltime", "ts", "created_at"];
export const metricNameNames = ["metric_name", "metric", "name", "key", "variable", "tag"];

/** Numbers that say which one, not how much. */
export const IDENTIFIER =
  /^(id|seed|random_seed|fold|run|trial|repeat|replicate|version|local_rank|model|dataset|split|condition|host|worker|gpu|device)$|[_./]id$/;

/** As W&B, MLflow, Optuna, Ray Tune and scikit-learn write settings. */
export const SETTING_PREFIX = /^(params?[._/]|(config|hparams)[./])/;

export const HYPERPARAMETER =
  /^(lr|learning_rate|batch_size|bs|weight_decay|wd|dropout|momentum|temperature|top_[kp]|(lora_)?(rank|alpha)|beta[12]?|gamma|warmup(_steps|_ratio)?|(num_|n_|max_)?(layers|heads|epochs|estimators|depth)|hidden_(size|dim)|seq_len|max_tokens)$/;

/** Where a few words are already what was said, and not the name of a kind. */
export const UTTERANCE =
  /(^|[_./])(prompt|question|query|answer|response|completion|output|input|text|target|prediction|reference|message)s?$/;

export const TAG_PREFIX = /^tags?\./;

/** As pandas writes its index, and reads it back. */
export const INDEX = /^(column_1|unnamed:_\d+|index)$/;
