// The BLEU of one sentence, with sacreBLEU's defaults: the tokens of mteval-v13a, and exponential smoothing.
import { textOf } from "../task.js";
import { countsOf, referencesOf, type ExpectedScorer } from "./text.js";

const LONGEST_GRAM = 4;
const ENTITIES = { "&quot;": '"', "&amp;": "&", "&lt;": "<", "&gt;": ">" };

function tokensOf(text: string): string[] {
  let line = text.trimEnd().replaceAll("<skipped>", "").replaceAll("-\n", "").replaceAll("\n", " ");
  for (const [entity, character] of Object.entries(ENTITIES)) line = line.replaceAll(entity, character);
  return ` ${line} `
    .replace(/[{-~[-` -&(-+:-@/]/g, " $& ")
    .replace(/([^0-9])([.,])/gu, "$1 $2 ")
    .replace(/([.,])([^0-9])/gu, " $1 $2")
    .replace(/([0-9])-/g, "$1 - ")
    .split(/\s+/)
    .filter((token) => token !== "");
}

function gramsOf(tokens: string[], order: number): Map<string, number> {
  return countsOf(tokens.slice(order - 1).map((_, start) => tokens.slice(start, start + order).join(" ")));
}

function matchesOf(answer: string[], references: string[][], order: number): number {
  const allowed = references.map((reference) => gramsOf(reference, order));
  let matches = 0;
  for (const [gram, count] of gramsOf(answer, order))
    matches += Math.min(count, Math.max(...allowed.map((grams) => grams.get(gram) ?? 0)));
  return matches;
}

/** From 0 to 1, which is a hundredth of what sacreBLEU prints. */
export function bleu(): ExpectedScorer {
  return (output, item) => {
    const [answer, references] = [tokensOf(textOf(output)), referencesOf(item).map(tokensOf)];
    if (matchesOf(answer, references, 1) === 0) return 0;
    const orders = Math.min(LONGEST_GRAM, answer.length);
    let [logPrecisions, smoothed] = [0, 1];
    for (let order = 1; order <= orders; order++) {
      const matches = matchesOf(answer, references, order) || (smoothed /= 2);
      logPrecisions += Math.log(matches / (answer.length - order + 1));
    }
    const [nearest] = references
      .map(({ length }) => length)
      .sort((one, other) => Math.abs(one - answer.length) - Math.abs(other - answer.length) || one - other);
    return Math.exp(Math.min(0, 1 - nearest / answer.length) + logPrecisions / orders);
  };
}
