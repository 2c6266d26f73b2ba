import { checkedCount } from "../../../analysis/settings.js";
import type { Item } from "../dataset.js";
import type { Scorer } from "../definition.js";
import { builtFrom } from "../experiment.js";
import { exactMatch } from "./text.js";

/** For an output that lists n candidates: the chance that k of them, drawn at random, hold one that passes. */
export function passAtK<I extends object = Item>(
  k: number,
  passes = exactMatch() as Scorer<I, never>,
): Scorer<I> {
  checkedCount("k", k);
  return builtFrom<Scorer<I>>([k, passes], async (candidates, item, scoring) => {
    if (!Array.isArray(candidates) || candidates.length < k)
      throw new Error(`pass@${k} needs an output that is a list of ${k} or more candidates.`);
    let failing = 0;
    for (const candidate of candidates) {
      const score = await passes(candidate as never, item, scoring);
      if (!(Number(score instanceof Object ? score.value : score) >= 1)) failing++;
    }
    let allFail = 1;
    for (let drawn = 0; drawn < k; drawn++)
      allFail *= Math.max(0, failing - drawn) / (candidates.length - drawn);
    return 1 - allFail;
  });
}
