import type { Chunk } from "../../schemas/runs/chunks.js";

export type { Chunk };

const reductions = ["mean", "sum", "min", "max", "slack", "unique", "hash_unordered"] as const;
export type Reduction = (typeof reductions)[number];

/** One key's values, from the chunks that have it. */
export interface Shares {
  values: number[];
  weights: number[];
}

export const UNORDERED_HASH_RANGE = 2 ** 32;

/** By the suffix after the last colon. Any other name is a mean. */
export function reductionOf(key: string): Reduction {
  const colon = key.lastIndexOf(":");
  return reductions.find((name) => colon >= 0 && name === key.slice(colon + 1)) ?? "mean";
}

/** What one value adds to `hash_unordered`: 32-bit FNV-1a of its text, then mixed so that sums rarely collide. */
export function unorderedHashTerm(value: number): number {
  let hash = 0x811c9dc5;
  for (const character of String(value)) hash = Math.imul(hash ^ character.charCodeAt(0), 0x01000193);
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35);
  return (hash ^ (hash >>> 16)) >>> 0;
}

/** Sorted first, so that rounding does not depend on the order of the chunks. */
function total(values: number[]): number {
  return Float64Array.from(values)
    .sort()
    .reduce((sum, value) => sum + value, 0);
}

export function sharesByKey(chunks: readonly Chunk[]): Map<string, Shares> {
  const byKey = new Map<string, Shares>();
  for (const { weight, metrics } of chunks) {
    for (const [key, value] of Object.entries(metrics)) {
      const shares = byKey.get(key) ?? { values: [], weights: [] };
      byKey.set(key, shares);
      shares.values.push(value);
      shares.weights.push(weight);
    }
  }
  return byKey;
}

function reduceToOne(reduction: Exclude<Reduction, "unique">, { values, weights }: Shares): number {
  if (reduction === "sum") return total(values);
  if (reduction === "hash_unordered") return total(values.map(unorderedHashTerm)) % UNORDERED_HASH_RANGE;
  if (reduction === "min") return values.reduce((least, value) => Math.min(least, value));
  const max = values.reduce((most, value) => Math.max(most, value));
  if (reduction === "max") return max;

  const weight = total(weights);
  if (weight === 0) return 0;
  const mean = total(values.map((value, index) => value * weights[index])) / weight;
  return reduction === "slack" ? max - mean : mean;
}

/** The names and values that one key gives. Only `unique` gives several: `k`, `k_2`, `k_3`. */
export function reduceShares(key: string, shares: Shares): [string, number][] {
  const reduction = reductionOf(key);
  if (reduction !== "unique") return [[key, reduceToOne(reduction, shares)]];
  return shares.values.map((value, index) => [index === 0 ? key : `${key}_${index + 1}`, value]);
}

/** Reduces each of `keys`, which are those of the first chunk unless given. A chunk without a key is left out. */
export function reduceChunks(
  chunks: readonly Chunk[],
  keys: Iterable<string> = Object.keys(chunks[0]?.metrics ?? {}),
): Record<string, number> {
  const byKey = sharesByKey(chunks);
  const present = [...keys].filter((key) => byKey.has(key));
  return Object.fromEntries(present.flatMap((key) => reduceShares(key, byKey.get(key)!)));
}
