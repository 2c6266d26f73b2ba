import { CupelError, quote } from "../../../schemas/common/errors.js";
import { largestGap } from "../drift.js";
import { rankSums, signedRankSums, type RankSums, type SignedRankSums } from "../ranks.js";
import { mean, summarize, type Summary, type Values } from "../summary.js";
import { summarizeDeviations } from "../variance-tests.js";
import type { Group } from "./groups.js";

/** Two groups joined by key. The values of one group that share a key are averaged first. */
export interface Pairing {
  /** Of the first group's value minus the second's. */
  differences: Summary;
  /** For each group: its keys that the other lacks, plus its values without a key. */
  unmatched: [number, number];
  /** How many keys had more than one value in a group. */
  repeatedKeys: number;
}

/** What some tests need to know beyond a group's summary. */
export interface Reductions {
  /** For Mann-Whitney and Kruskal-Wallis. */
  rankSums: RankSums;
  /** For every paired test. */
  pairing: Pairing;
  /** For Wilcoxon: of the same differences as `pairing`. */
  signedRankSums: SignedRankSums;
  /** For Levene: each group's summary of |value − its median|. */
  deviations: Summary[];
  /** For Kolmogorov-Smirnov: the largest distance between the two distribution functions. */
  largestGap: number;
}

/** Computes reductions where the data lives. Each function gets group names, and answers in their order. */
export type Reducer = {
  [Kind in keyof Reductions]?: (names: string[]) => Reductions[Kind] | Promise<Reductions[Kind]>;
};

export interface Question {
  kind: keyof Reductions;
  names: string[];
}

/** A computation that pauses whenever it needs a reduction of groups that were not loaded. */
export type Asking<Result> = Generator<Question, Result, unknown>;

function unanswerable({ kind, names }: Question): CupelError {
  const cause = `This test needs "${kind}" of ${names.map(quote).join(", ")}, which summaries do not hold.`;
  return new CupelError("invalid_request", `${cause} Compare fewer samples, or set "test" to "welch_t".`);
}

/** Runs a computation that may ask nothing. */
export function alone<Result>(steps: Asking<Result>): Result {
  const step = steps.next();
  if (!step.done) throw unanswerable(step.value);
  return step.value;
}

export async function answeredBy<Result>(reducer: Reducer, steps: Asking<Result>): Promise<Result> {
  let step = steps.next();
  while (!step.done) {
    const answer = await reducer[step.value.kind]?.(step.value.names);
    if (answer === undefined) throw unanswerable(step.value);
    step = steps.next(answer);
  }
  return step.value;
}

function valuesByKey({ name, values = [], keys }: Group): { byKey: Map<string, number[]>; keyless: number } {
  if (!keys && values.length > 0) {
    const message = `"pair_by" is set, but group ${quote(name)} has no "keys". Give a key for each value.`;
    throw new CupelError("invalid_request", message);
  }
  const byKey = new Map<string, number[]>();
  let keyless = 0;
  values.forEach((value, index) => {
    const key = String(keys?.[index] ?? "");
    if (key === "") keyless++;
    else if (byKey.has(key)) byKey.get(key)?.push(value);
    else byKey.set(key, [value]);
  });
  return { byKey, keyless };
}

export function joinByKey(groups: Group[]): Omit<Pairing, "differences"> & { differences: number[] } {
  const [first, second] = groups.map(valuesByKey);
  const differences: number[] = [];
  let repeatedKeys = 0;
  for (const [key, values] of first.byKey) {
    const partners = second.byKey.get(key);
    if (!partners) continue;
    if (values.length > 1 || partners.length > 1) repeatedKeys++;
    differences.push(mean(values) - mean(partners));
  }
  const unmatchedIn = ({ byKey, keyless }: typeof first): number => byKey.size - differences.length + keyless;
  return { differences, unmatched: [unmatchedIn(first), unmatchedIn(second)], repeatedKeys };
}

const inMemory: { [Kind in keyof Reductions]: (values: Values[], groups: Group[]) => Reductions[Kind] } = {
  rankSums,
  pairing(_, groups) {
    const joined = joinByKey(groups);
    return { ...joined, differences: summarize(joined.differences) };
  },
  signedRankSums: (_, groups) => signedRankSums(joinByKey(groups).differences),
  deviations: (values) => values.map(summarizeDeviations),
  largestGap: ([first, second]) => largestGap(first, second),
};

/** The values of the groups, if all of them were loaded. */
export function loadedValues(groups: Group[]): Values[] | undefined {
  const values = groups.map((group) => group.values);
  return values.every((loaded) => loaded !== undefined) ? values : undefined;
}

export function* reduce<Kind extends keyof Reductions>(
  kind: Kind,
  groups: Group[],
): Asking<Reductions[Kind]> {
  const values = loadedValues(groups);
  if (values) return inMemory[kind](values, groups);
  return (yield { kind, names: groups.map(({ name }) => name) }) as Reductions[Kind];
}
