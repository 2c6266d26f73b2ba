// Which tasks there are, and the seeded order in which they start.
import { seededRandom, shuffle, type Random } from "../../analysis/random.js";
import { taskLimits } from "../../schemas/experiments/tasks.js";
import type { Plan } from "./definition.js";

export interface Slot {
  /** The task's place in the order, which names it in the journal. */
  index: number;
  /** Its item's place in the dataset. */
  place: number;
  condition: string;
  repeat: number;
}

/** Spreads each stratum evenly over the order, so that every beginning of it is a stratified sample. */
function interleave(strata: number[][], random: Random): number[] {
  if (strata.length === 1) return shuffle(strata[0], random);
  const spread = strata.flatMap((stratum) => {
    const offset = random();
    return shuffle(stratum, random).map((place, rank) => ({ place, at: (rank + offset) / stratum.length }));
  });
  return spread.sort((one, other) => one.at - other.at).map(({ place }) => place);
}

/** Deals the items out like cards, stratum after stratum, and keeps one hand. */
function foldOf(strata: number[][], folds: number, fold: number, random: Random): number[][] {
  let dealt = 0;
  return strata.map((stratum) => shuffle(stratum, random).filter(() => dealt++ % folds === fold));
}

export class Schedule {
  readonly places: number[];
  readonly tasksPerItem: number;
  readonly #conditions: string[];

  constructor(
    private readonly plan: Plan,
    strata: number[][],
  ) {
    const { size, folds, fold = 0 } = plan.sample;
    const random = seededRandom(plan.seed);
    const order = interleave(folds === undefined ? strata : foldOf(strata, folds, fold, random), random);
    if (order.length < (size ?? 1))
      throw new Error(`"sample" needs ${size ?? 1} items, but there are ${order.length} to take them from.`);
    this.places = order.slice(0, size);
    this.#conditions = Object.keys(plan.conditions).sort();
    this.tasksPerItem = this.#conditions.length * plan.repeat;
    if (this.tasks > taskLimits.tasks)
      throw new Error(
        `There are ${this.tasks} tasks, and the limit is ${taskLimits.tasks}. Take a "sample".`,
      );
  }

  get tasks(): number {
    return this.places.length * this.tasksPerItem;
  }

  /** An item's conditions start next to each other, in an order that is drawn anew each time. */
  *slots(): Generator<Slot, void> {
    const random = seededRandom(this.plan.seed + 1);
    let index = 0;
    for (const place of this.places) {
      for (let repeat = 0; repeat < this.plan.repeat; repeat++) {
        for (const condition of shuffle(this.#conditions, random))
          yield { index: index++, place, condition, repeat };
      }
    }
  }
}
