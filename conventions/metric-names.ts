// What a metric's name says about it. Where the name does not tell, nothing is guessed.

export type Goal = "min" | "max";

export interface NameReading {
  goal: Goal | null;
  /** Whether it is a mean cross-entropy, which has a perplexity. */
  isCrossEntropy: boolean;
}

const oneOf = (words: string): RegExp => new RegExp(`^(${words.trim().split(/\s+/).join("|")})$`);

const LOWER = oneOf(`
  loss(es)? nll xent crossentropy perplexity ppl bpb bpc err errors? r?mse mae mape wer cer fid kl regret
  latency duration time runtime cost`);
const HIGHER = oneOf(`
  acc accuracy f precision recall auc auroc auprc map m?iou dice bleu rouge(l|lsum)? psnr ssim ndcg mrr exactmatch
  rewards? rew returns? success fps throughput persecond mfu`);
/** These make a setting or a statistic of the word beside them, or turn it round. */
const UNCLEAR = oneOf(`
  scale scaler weight coef coeff coefficient lambda beta factor threshold target limit budget std stddev var variance
  gap diff delta change neg negative elapsed remaining start end unix wall stamp mixed len length norm`);
/** These say where or how a value was taken, and not what it is. */
const QUALIFIER = oneOf(`train training val valid validation eval test dev mean avg epoch step batch iter`);
const CROSS_ENTROPY = /^((lm|ce|mlm|clm|token|nll|xent|crossentropy) )?(loss|nll|xent|crossentropy)$/;

function wordsOf(text: string): string[] {
  return text
    .replace(/mAP/g, "map")
    .replace(/IoU/g, "iou")
    .replace(/([a-z])([A-Z])/g, "$1 $2")
    .toLowerCase()
    .replace(/[^a-z0-9]+/g, " ")
    .replace(/\bcross entropy\b/, "crossentropy")
    .replace(/\bexact match\b/, "exactmatch")
    .replace(/\bper (second|sec|s)\b/, "persecond")
    .split(" ")
    .filter((word) => word !== "" && !QUALIFIER.test(word));
}

function goalOfWord(word: string): Goal | undefined {
  // F1 and ROUGE-2 are known with their digits, and a lone "f" is not.
  const stem = word.replace(/(?<=[a-z])\d+$/, "");
  if (LOWER.test(stem)) return "min";
  return HIGHER.test(stem) && word !== "f" ? "max" : undefined;
}

function goalOf(words: string[]): Goal | null {
  if (words.some((word) => UNCLEAR.test(word))) return null;
  if (words.at(-1) === "loss") return "min";
  const goals = new Set(words.flatMap((word) => goalOfWord(word) ?? []));
  return goals.size === 1 ? [...goals][0] : null;
}

/** The last part that says anything decides: `time/fps` is a speed, and `Loss/train` a loss. */
export function readMetricName(name: string): NameReading {
  const parts = name
    .split("/")
    .map(wordsOf)
    .filter((words) => words.length > 0);
  const own = parts.at(-1) ?? [];
  // Tools gather losses and accuracies under those words, but file all sorts of counts under `time`.
  const section = parts
    .slice(0, -1)
    .flat()
    .filter((word) => /^(loss(es)?|acc|accuracy)$/.test(word));
  const saysNothing = own.every((word) => goalOfWord(word) === undefined);
  return {
    goal: goalOf(saysNothing ? [...section, ...own] : own),
    isCrossEntropy: CROSS_ENTROPY.test(parts.flat().join(" ")),
  };
}
