// Scorers that compare an output with the item's `expected`, which may be a list of right answers.
import { answerNormalizer, type AnswerNormalization } from "../../../analysis/ensembles/normalization.js";
import { checkedNumber } from "../../../analysis/settings.js";
import { quote } from "../../../schemas/common/errors.js";
import type { Scorer } from "../definition.js";
import { builtFrom } from "../experiment.js";
import { textOf } from "../task.js";

export type ExpectedScorer = Scorer<{ expected?: unknown }>;

export function referencesOf({ expected }: { expected?: unknown }): string[] {
  const references = [expected ?? []].flat().map(textOf);
  if (references.length === 0) throw new Error('The item has no "expected" answer.');
  return references;
}

export function exactMatch(options: { normalization?: AnswerNormalization } = {}): ExpectedScorer {
  answerNormalizer(options.normalization);
  return builtFrom<ExpectedScorer>(options, (output, item) => {
    // A normalizer remembers every answer, so each task has its own.
    const normalize = answerNormalizer(options.normalization);
    return referencesOf(item)
      .map(normalize)
      .includes(normalize(textOf(output)));
  });
}

const NUMBERS = /(?:(?<![\p{L}\d])-)?(?:\d{1,3}(?:,\d{3})+(?!\d)|\d+|(?=\.\d))(?:\.\d+)?(?:e[+-]?\d+)?/giu;

/** The last, since a model that reasons gives its answer at the end. */
function lastNumber(text: string): number | undefined {
  const digits = text.replaceAll("−", "-").match(NUMBERS)?.at(-1);
  return digits === undefined ? undefined : Number(digits.replaceAll(",", ""));
}

export function numberMatch({ tolerance = 0 }: { tolerance?: number } = {}): ExpectedScorer {
  checkedNumber("tolerance", tolerance, 0);
  return builtFrom<ExpectedScorer>(tolerance, (output, item) => {
    const answer = lastNumber(textOf(output));
    return referencesOf(item).some((reference) => {
      const wanted = lastNumber(reference);
      if (wanted === undefined) throw new Error(`"expected" is ${quote(reference)}, which holds no number.`);
      return answer !== undefined && Math.abs(answer - wanted) <= tolerance * (1 + 1e-9);
    });
  });
}

/** From the surest sign of a choice to the least. A bare "A" that begins a sentence is none. */
const CHOICES = [
  /^\W*([A-Za-z])\W*$/g,
  /\b(?:[Aa]nswer|ANSWER|[Cc]hoice|[Oo]ption)(?: is)?\W+([A-Z])\b/g,
  /^\W*([A-Z])[.):]/g,
  /\(([A-Z])\)/g,
];

function letterOf(text: string): string | undefined {
  for (const pattern of CHOICES) {
    const letter = [...text.matchAll(pattern)].at(-1)?.[1];
    if (letter !== undefined) return letter.toUpperCase();
  }
  return undefined;
}

export function choice(): ExpectedScorer {
  return (output, item) =>
    referencesOf(item).some((reference) => {
      const wanted = letterOf(reference);
      if (wanted === undefined) throw new Error(`"expected" is ${quote(reference)}, but must be a letter.`);
      return letterOf(textOf(output)) === wanted;
    });
}

/** As SQuAD counts words: in lower case, without ASCII punctuation or English articles. */
function wordsOf(text: string): string[] {
  const bare = text.toLowerCase().replace(/[!-/:-@[-`{-~]/g, "");
  return bare.split(/\s+/).filter((word) => !["", "a", "an", "the"].includes(word));
}

export function countsOf(words: string[]): Map<string, number> {
  const counts = new Map<string, number>();
  for (const word of words) counts.set(word, (counts.get(word) ?? 0) + 1);
  return counts;
}

function f1(answer: string[], reference: string[]): number {
  if (answer.length + reference.length === 0) return 1;
  const wanted = countsOf(reference);
  let shared = 0;
  for (const [word, count] of countsOf(answer)) shared += Math.min(count, wanted.get(word) ?? 0);
  return (2 * shared) / (answer.length + reference.length);
}

export function tokenF1(): ExpectedScorer {
  return (output, item) =>
    Math.max(...referencesOf(item).map((reference) => f1(wordsOf(textOf(output)), wordsOf(reference))));
}
