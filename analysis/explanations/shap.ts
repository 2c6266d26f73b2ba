import { type Random, seededRandom, shuffle } from "../random.js";
import { checkedCount } from "../settings.js";
import { mean, sum } from "../statistics/summary.js";
import { NormalEquations } from "./least-squares.js";
import {
  checkInstance,
  checkRows,
  checkWidth,
  coalitionValue,
  type FeatureRow,
  type FeatureRows,
  guarded,
  indexesOf,
  type Predict,
} from "./model.js";

export interface ShapOptions {
  samples?: number;
  seed?: number;
}

export interface ShapExplanation {
  /** They add up to `prediction - base_value`. */
  values: number[];
  /** The mean prediction over the background. */
  base_value: number;
  prediction: number;
  /** False when the values are estimated from a sample of coalitions or orders. */
  exact: boolean;
}

type Coalition = [members: number[], weight: number];

/** The Shapley kernel's total weight on all the coalitions of one size. */
function weightOfSize(size: number, players: number): number {
  return (players - 1) / (size * (players - size));
}

function* everyCoalition(players: number[]): Generator<Coalition> {
  const ways = [1];
  players.forEach((_, size) => ways.push((ways[size] * (players.length - size)) / (size + 1)));
  for (let mask = 1; mask < 2 ** players.length - 1; mask++) {
    const members = players.filter((_, bit) => (mask >> bit) & 1);
    yield [members, weightOfSize(members.length, players.length) / ways[members.length]];
  }
}

/**
 * The smallest and largest coalitions weigh most, so all of them are taken. The rest are drawn by
 * weight, each with its complement, which cancels much of the noise.
 */
function* sampledCoalitions(players: number[], samples: number, random: Random): Generator<Coalition> {
  const count = players.length;
  for (const player of players) {
    yield [[player], 1 / count];
    yield [players.filter((other) => other !== player), 1 / count];
  }
  const sizeWeights = Array.from({ length: count - 3 }, (_, index) => weightOfSize(index + 2, count));
  const totalWeight = sum(sizeWeights);
  const pairs = Math.ceil(samples / 2) - count;
  for (let pair = 0; pair < pairs; pair++) {
    let remaining = random() * totalWeight;
    const size =
      2 +
      Math.max(
        0,
        sizeWeights.findIndex((weight) => (remaining -= weight) <= 0),
      );
    const order = shuffle(players, random);
    yield [order.slice(0, size), totalWeight / (2 * pairs)];
    yield [order.slice(size), totalWeight / (2 * pairs)];
  }
}

/** Shapley values by weighted regression: exact when `samples` covers every coalition. */
export function kernelShap(
  predict: Predict,
  instance: FeatureRow,
  background: FeatureRows,
  options: ShapOptions = {},
): ShapExplanation {
  checkInstance(instance);
  checkRows("background", background, instance.length);
  const model = guarded(predict);
  // A feature with the same value in every row can change nothing.
  const players = indexesOf(instance).filter((feature) =>
    background.some((row) => !Object.is(row[feature], instance[feature])),
  );
  const everyCount = 2 ** players.length - 2;
  const fewest = Math.max(1, Math.min(everyCount, 2 * players.length + 2));
  const samples = checkedCount("samples", options.samples ?? 2 * players.length + 2048, fewest);
  const exact = everyCount <= samples;
  const prediction = model([...instance]);
  const base_value = coalitionValue(model, instance, background, []);
  const values = instance.map(() => 0);
  if (players.length === 0) return { values, base_value, prediction, exact };

  // The last player takes what the others leave, which makes the sum exact.
  const gain = prediction - base_value;
  const others = players.slice(0, -1);
  const last = players[others.length];
  const equations = new NormalEquations(others.length);
  const random = seededRandom(options.seed ?? 0);
  for (const [members, weight] of exact
    ? everyCoalition(players)
    : sampledCoalitions(players, samples, random)) {
    const present = new Set(members);
    const hasLast = Number(present.has(last));
    const row = Float64Array.from(others, (player) => Number(present.has(player)) - hasLast);
    equations.add(
      row,
      coalitionValue(model, instance, background, members) - base_value - hasLast * gain,
      weight,
    );
  }
  const solved = equations.solve(indexesOf(others));
  others.forEach((player, index) => (values[player] = solved[index]));
  values[last] = gain - sum(solved);
  return { values, base_value, prediction, exact };
}

/**
 * Shapley values from random orders of the features. `samples` is rounded up so that every background
 * row is used equally often, in each order and its reverse, which makes the values add up.
 */
export function samplingShap(
  predict: Predict,
  instance: FeatureRow,
  background: FeatureRows,
  options: ShapOptions = {},
): ShapExplanation {
  checkInstance(instance);
  checkRows("background", background, instance.length);
  const model = guarded(predict);
  const random = seededRandom(options.seed ?? 0);
  const rounds = Math.ceil(checkedCount("samples", options.samples ?? 1000) / (2 * background.length));
  const starts = background.map((row) => model([...row]));
  const totals = instance.map(() => 0);

  function walk(start: number, order: number[]): void {
    const row = [...background[start]];
    let before = starts[start];
    for (const feature of order) {
      row[feature] = instance[feature];
      const after = model(row);
      totals[feature] += after - before;
      before = after;
    }
  }

  const walks = 2 * rounds * background.length;
  for (let pair = 0; pair < walks / 2; pair++) {
    const order = shuffle(indexesOf(instance), random);
    walk(pair % background.length, order);
    walk(pair % background.length, order.reverse());
  }
  const values = totals.map((total) => total / walks);
  return { values, base_value: mean(starts), prediction: model([...instance]), exact: instance.length <= 2 };
}

/** Exact Shapley values of a linear model. */
export function linearShap(
  { coefficients, intercept = 0 }: { coefficients: FeatureRow; intercept?: number },
  instance: FeatureRow,
  background: FeatureRows,
): ShapExplanation {
  checkInstance(instance);
  checkWidth("coefficients", coefficients, instance.length);
  checkRows("background", background, instance.length);
  const centre = instance.map((_, feature) => mean(background.map((row) => row[feature])));
  const model = guarded((row) => intercept + sum(row.map((value, feature) => value * coefficients[feature])));
  const values = instance.map((value, feature) => coefficients[feature] * (value - centre[feature]));
  return { values, base_value: model(centre), prediction: model([...instance]), exact: true };
}
