// A scenario is an experiment whose truth is known. It can be drawn with no real difference, or with one.
import { groupBy } from "../../analysis/collections.js";
import { randomNormal, seededRandom, type Random } from "../../analysis/random.js";
import { compareSamples, type CompareOptions, type CompareReply } from "../../analysis/statistics/index.js";
import type { PairReply, TaggedSample } from "../../analysis/statistics/index.js";

/** The input of the right method, which reference.py runs in SciPy or statsmodels. */
export interface Job {
  method: string;
  columns: number[][];
}

export interface Outcome {
  /** Whether the reply says what is only true if there is an effect. */
  claims: boolean;
  /** Whether the interval holds the truth, if there is an interval. */
  covers?: boolean;
}

export interface Scenario {
  name: string;
  options?: CompareOptions;
  /** `effect` is 0 or 1. The baseline is the group `a`. */
  draw(random: Random, effect: number): TaggedSample[];
  /** The true difference, with the effect. Without it, it is 0. */
  truth?: number;
  /** Left out, only the draw without an effect is judged. */
  reference?(samples: TaggedSample[]): Job;
  /** Replaces the single comparison. */
  judge?(samples: TaggedSample[], truth: number): Outcome;
  /** What the reply should claim with the effect, and the share of draws in which it must. */
  expects?: { claim(pair: PairReply, reply: CompareReply): boolean; atLeast: number };
}

export function claimsDifference({ verdict }: PairReply): boolean {
  return verdict !== "inconclusive" && verdict !== "untested";
}

export function covers(
  { confidence_interval: interval }: Pick<PairReply, "confidence_interval">,
  truth: number,
) {
  return interval === null ? undefined : interval[0] <= truth && truth <= interval[1];
}

export function outcomeOf(scenario: Scenario, reply: CompareReply, effect: number): Outcome {
  const [pair] = reply.pairs;
  const claims =
    effect && scenario.expects ? scenario.expects.claim(pair, reply) : reply.pairs.some(claimsDifference);
  const isKnown = effect === 0 || scenario.truth !== undefined;
  return { claims, covers: isKnown ? covers(pair, effect * (scenario.truth ?? 0)) : undefined };
}

export function drawOf(scenario: Scenario, number: number, effect: number): TaggedSample[] {
  const seed = [...scenario.name].reduce(
    (hash, letter) => Math.imul(hash, 31) + letter.charCodeAt(0),
    effect,
  );
  // Mulberry32's neighbouring seeds start alike, so each draw's seed is itself drawn.
  return scenario.draw(seededRandom(seededRandom(seed + 7919 * number)() * 2 ** 32), effect);
}

/** The sample size that an observed effect would need takes long to find, and no verdict rests on it. */
const quickPower = { minimum_effect: 10 };

export interface Rates {
  claims: number;
  /** NaN if no draw had an interval. */
  coverage: number;
}

export function simulate(scenario: Scenario, draws: number, effect: number): Rates {
  const outcomes = times(draws, (number) => {
    const samples = drawOf(scenario, number, effect);
    if (scenario.judge) return scenario.judge(samples, effect * (scenario.truth ?? 0));
    return outcomeOf(scenario, compareSamples(samples, { ...quickPower, ...scenario.options }), effect);
  });
  const intervals = outcomes.filter((outcome) => outcome.covers !== undefined);
  return {
    claims: outcomes.filter(({ claims }) => claims).length / draws,
    coverage: intervals.filter((outcome) => outcome.covers).length / intervals.length,
  };
}

export function times<Item>(count: number, make: (index: number) => Item): Item[] {
  return Array.from({ length: count }, (_, index) => make(index));
}

/** `make` gives the samples of one group; `treated` is 0 for `a` and 1 for the others. */
export function arms(
  make: (treated: number, group: string) => Omit<TaggedSample, "group">[],
  names = ["a", "b"],
): TaggedSample[] {
  return names.flatMap((group, at) => make(Math.min(at, 1), group).map((sample) => ({ ...sample, group })));
}

export const normal = randomNormal;
export const normals = (random: Random, count: number, spread = 1) =>
  times(count, () => normal(random, 0, spread));
export const coin = (random: Random, chance: number) => Number(random() < chance);
export const pick = (random: Random, count: number) => Math.floor(random() * count);

/** With the given mean, whatever the spread of its logarithm. */
export const logNormal = (random: Random, mean: number, spread: number) =>
  mean * Math.exp(normal(random, -(spread ** 2) / 2, spread));

const mean = (samples: TaggedSample[]) =>
  samples.reduce((total, { value }) => total + value, 0) / samples.length;
const sidesOf = (samples: TaggedSample[]) => [...groupBy(samples, ({ group }) => group).values()];

function meansBy(samples: TaggedSample[], tag: string) {
  return new Map([...groupBy(samples, ({ tags }) => tags?.[tag])].map(([level, own]) => [level, mean(own)]));
}

export function onValues(method: string) {
  return (samples: TaggedSample[]): Job => ({
    method,
    columns: sidesOf(samples).map((own) => own.map(({ value }) => value)),
  });
}

export function welchOn(tag: string) {
  return (samples: TaggedSample[]): Job => ({
    method: "welch",
    columns: sidesOf(samples).map((own) => [...meansBy(own, tag).values()]),
  });
}

export function pairedOn(tag: string, method = "paired") {
  return (samples: TaggedSample[]): Job => {
    const sides = sidesOf(samples).map((own) => meansBy(own, tag));
    const shared = [...sides[0].keys()].filter((level) => sides.every((side) => side.has(level)));
    return { method, columns: sides.map((side) => shared.map((level) => side.get(level)!)) };
  };
}

/** The columns are the value, whether it is treated, and the level of each tag. */
export function regression(method: string, ...tags: string[]) {
  return (samples: TaggedSample[]): Job => {
    const levels = tags.map((tag) => {
      const codes = new Map(
        [...new Set(samples.map((sample) => sample.tags?.[tag]))].map((level, at) => [level, at]),
      );
      return samples.map((sample) => codes.get(sample.tags?.[tag])!);
    });
    return {
      method,
      columns: [
        samples.map(({ value }) => value),
        samples.map(({ group }) => Number(group !== "a")),
        ...levels,
      ],
    };
  };
}
