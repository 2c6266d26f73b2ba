import { distance } from "fastest-levenshtein";
import { similarityMetrics } from "../../schemas/ensembles.js";
import { CupelError } from "../../schemas/common/errors.js";
import { checkedChoice } from "../settings.js";

export type SimilarityMetric = (typeof similarityMetrics)[number];

/** From 0 for nothing in common to 1 for the same. */
export type AnswerSimilarity = (first: string, second: string) => number;

/** Edit distance grows with the product of the lengths, so that product is limited over one replay. */
const MOST_CHARACTER_PAIRS = 2e10;

function editSimilarity(): AnswerSimilarity {
  let characterPairs = 0;
  return (first, second) => {
    characterPairs += first.length * second.length;
    if (characterPairs > MOST_CHARACTER_PAIRS) {
      throw new CupelError(
        "query_too_costly",
        `The answers are too many and too long to compare by edit distance. Set "similarity_metric" to "jaccard" or "cosine", or narrow the range.`,
      );
    }
    return 1 - distance(first, second) / Math.max(first.length, second.length);
  };
}

interface WordCounts {
  counts: Map<string, number>;
  squares: number;
}

function countWords(text: string): WordCounts {
  const counts = new Map<string, number>();
  for (const word of text.match(/[\p{L}\p{M}\p{N}]+/gu) ?? []) counts.set(word, (counts.get(word) ?? 0) + 1);
  let squares = 0;
  for (const count of counts.values()) squares += count * count;
  return { counts, squares };
}

/** Enough for one query's answers and for common ones, without holding the words of every answer. */
const REMEMBERED_ANSWERS = 10_000;

function wordSimilarity(metric: "jaccard" | "cosine"): AnswerSimilarity {
  const known = new Map<string, WordCounts>();
  function wordsOf(text: string): WordCounts {
    if (known.size > REMEMBERED_ANSWERS) known.clear();
    if (!known.has(text)) known.set(text, countWords(text));
    return known.get(text)!;
  }
  return (firstText, secondText) => {
    const first = wordsOf(firstText);
    const second = wordsOf(secondText);
    let shared = 0;
    let product = 0;
    for (const [word, count] of first.counts) {
      const other = second.counts.get(word) ?? 0;
      shared += Number(other > 0);
      product += count * other;
    }
    if (shared === 0) return 0;
    if (metric === "jaccard") return shared / (first.counts.size + second.counts.size - shared);
    return product / Math.sqrt(first.squares * second.squares);
  };
}

export function answerSimilarity(metric: SimilarityMetric = "levenshtein"): AnswerSimilarity {
  checkedChoice("similarity_metric", metric, similarityMetrics);
  const compare = metric === "levenshtein" ? editSimilarity() : wordSimilarity(metric);
  return (first, second) => (first === second ? 1 : compare(first, second));
}
