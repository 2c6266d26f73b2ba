// `topk` and `bottomk`, which keep only the best values so far as the series stream by.
import { executionError } from "../errors.js";
import { formatSampleValue } from "../format.js";
import { groupKey, type Grouping } from "../labels.js";
import type { Evaluator } from "../operands.js";
import { compareValues } from "../statistics.js";
import type { Expression } from "../syntax/ast.js";
import { newScalar, newTrack, setValue } from "../vector.js";
import type { Frame, Identity, Track, Vector } from "../vector.js";

interface Contender {
  value: number;
  series: Identity;
}

/** A contender takes about the memory of so many samples. */
const CONTENDER_SIZE = 4;

/** The best of one group at each step. Of equal values, the one that came first wins. */
class Ranking {
  readonly #best: Contender[][] = [];
  /** The value that a newcomer must beat, times the direction. NaN while there is no such number. */
  readonly #bars: Float64Array;

  constructor(
    private readonly frame: Frame,
    private readonly sizes: Float64Array,
    private readonly direction: number,
  ) {
    this.#bars = newScalar(frame).fill(NaN);
  }

  add({ labels, dropName, values, present }: Track, from: number, to: number): void {
    const { direction, sizes } = this;
    const bars = this.#bars;
    const series = { labels, dropName };
    for (let step = from; step < to; step++) {
      if (present[step] === 0 || direction * values[step] >= bars[step] || sizes[step] < 1) continue;
      this.frame.budget.hold(CONTENDER_SIZE);
      const count = (this.#best[step] ??= []).push({ value: values[step], series });
      if (count >= 2 * sizes[step]) bars[step] = direction * this.bestAt(step).at(-1)!.value;
    }
  }

  /** In order of rank. The rest are let go. */
  bestAt(step: number): Contender[] {
    const best = this.#best[step] ?? [];
    best.sort((left, right) => compareValues(left.value, right.value, this.direction));
    const beaten = best.splice(this.sizes[step]);
    this.frame.budget.hold(-CONTENDER_SIZE * beaten.length);
    return best;
  }
}

/** At a single step, each group comes out in rank order. */
export async function keepExtremes(
  evaluator: Evaluator,
  operand: Expression,
  grouping: Grouping,
  parameters: Float64Array,
  direction: number,
): Promise<Vector> {
  if (parameters.some(Number.isNaN)) throw executionError("Parameter value is NaN");
  const huge = parameters.find((size) => size >= 2 ** 63);
  if (huge !== undefined) throw executionError(`Scalar value ${formatSampleValue(huge)} overflows int64`);

  const sizes = parameters.map(Math.trunc);
  const rankings = new Map<string, Ranking>();
  await evaluator.stream(operand, (track, from, to) => {
    const key = groupKey(track.labels, grouping);
    if (!rankings.has(key)) rankings.set(key, new Ranking(evaluator, sizes, direction));
    rankings.get(key)!.add(track, from, to);
  });

  const kept = new Map<Identity, Track>();
  for (const ranking of rankings.values()) {
    for (let step = 0; step < sizes.length; step++) {
      const best = ranking.bestAt(step);
      for (const { value, series } of best) {
        if (!kept.has(series)) kept.set(series, newTrack(evaluator, series));
        setValue(kept.get(series)!, step, value);
      }
      if (evaluator.budget.spend(best.length)) await evaluator.budget.pause();
    }
  }
  return [...kept.values()];
}
