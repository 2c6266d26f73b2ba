// Loss curves.
import type { Random } from "../../analysis/random.js";
import type { TaggedSample } from "../../analysis/statistics/index.js";
import {
  arms,
  coin,
  normal,
  normals,
  onValues,
  pairedOn,
  times,
  welchOn,
  type Scenario,
} from "./scenario.js";

interface Recipe {
  seeds: number;
  gain?: number;
  noise?: number;
  /** For each group. */
  steps?: [number, number];
  every?: [number, number];
  /** The spread that a seed gives to both groups. */
  common?: number;
  diverges?(treated: number, seed: number): boolean;
}

function curves(random: Random, recipe: Recipe): TaggedSample[] {
  const { seeds, gain = 0, noise = 0.02, steps = [100, 100], every = [1, 1], common = 0, diverges } = recipe;
  const luck = normals(random, seeds, common);
  return arms((treated, group) =>
    luck.flatMap((shared, seed) => {
      const floor = normal(random, 1 + shared - gain * treated, 0.02);
      const end = diverges?.(treated, seed) ? 30 + 50 * random() : Infinity;
      return times(steps[treated] / every[treated], (at) => {
        const step = (at + 1) * every[treated];
        const value = step > end ? NaN : normal(random, floor + 2 * Math.exp(-step / 60), noise);
        return { value, step, tags: { run_id: `${group}-${seed}`, seed, epoch: Math.floor(step / 20) } };
      });
    }),
  );
}

const from =
  (first: number, last: number, reference = welchOn("run_id")) =>
  (samples: TaggedSample[]) =>
    reference(samples.filter(({ step }) => step! >= first && step! <= last));

const loss = { lower_is_better: true };

export const trainingScenarios: Scenario[] = [
  {
    name: "Loss curves, one seed each: `untested`",
    options: { per: "run_id", pair_by: "step" },
    draw: (random, effect) => curves(random, { seeds: 1, gain: 0.05 * effect }),
    expects: { claim: (pair) => pair.verdict === "untested" && pair.difference !== null, atLeast: 1 },
  },
  {
    name: "Five seeds each, paired by step",
    options: { ...loss, per: "run_id", pair_by: "step" },
    draw: (random, effect) => curves(random, { seeds: 5, gain: 0.042 * effect }),
    truth: -0.042,
    reference: from(76, 100),
  },
  {
    name: "Noisy losses",
    options: { ...loss, per: "run_id" },
    draw: (random, effect) =>
      curves(random, { seeds: 5, gain: 0.11 * effect, noise: 0.3, steps: [200, 200] }),
    truth: -0.11,
    reference: from(151, 200),
  },
  {
    name: "The same recipe, at step 80 against step 200",
    options: loss,
    draw: (random, effect) => curves(random, { seeds: 5, gain: 0.042 * effect, steps: [200, 80] }),
    truth: -0.042,
    reference: from(61, 80),
  },
  {
    name: "One group logs every 2 steps, the other every 10",
    draw: (random) => curves(random, { seeds: 5, every: [2, 10] }),
  },
  {
    name: "Five seeds that both groups share",
    draw: (random, effect) => curves(random, { seeds: 5, gain: 0.05 * effect, common: 0.1, every: [5, 5] }),
    truth: -0.05,
    reference: from(80, 100, pairedOn("seed")),
  },
  {
    name: "A third of one group's seeds end in NaN: `mixed`",
    options: loss,
    draw: (random, effect) =>
      curves(random, {
        seeds: 9,
        gain: 0.1 * effect,
        every: [5, 5],
        diverges: (treated, seed) => effect * treated === 1 && seed < 3,
      }),
    expects: {
      claim: ({ verdict, failures }) => verdict === "mixed" && failures?.treatment === 1 / 3,
      atLeast: 0.95,
    },
  },
  {
    name: "A tenth of both groups' seeds end in NaN",
    options: loss,
    draw: (random) => curves(random, { seeds: 10, every: [5, 5], diverges: () => coin(random, 0.1) === 1 }),
  },
  {
    name: "Three final scores each",
    draw: (random, effect) =>
      arms((treated) =>
        times(3, (seed) => ({ value: normal(random, 3.2 * effect * treated), tags: { seed } })),
      ),
    truth: 3.2,
    reference: onValues("welch"),
  },
];
