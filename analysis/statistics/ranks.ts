import { sorted, type Values } from "./summary.js";

/** Groups ranked together from 1 upwards, with equal values sharing the mean of their ranks. */
export interface RankSums {
  /** For each group, in order. */
  counts: number[];
  sums: number[];
  /** The sum of t³ − t over the distinct values, where t is how often each occurs. */
  tieTerm: number;
}

/** Paired differences, ranked by size after the zeros are set aside. */
export interface SignedRankSums {
  /** Differences that are not zero. */
  count: number;
  zeros: number;
  positiveSum: number;
  tieTerm: number;
  /** Every rank. Only the exact test of up to 13 pairs with ties needs them. */
  ranks?: number[];
}

/** Visits each distinct value in rising order, with how often each group has it. */
export function forEachDistinct(groups: readonly Values[], visit: (occurrences: number[]) => void): void {
  const columns = groups.map(sorted);
  const positions = columns.map(() => 0);
  for (;;) {
    let smallest = Infinity;
    columns.forEach((column, group) => {
      if (positions[group] < column.length) smallest = Math.min(smallest, column[positions[group]]);
    });
    if (smallest === Infinity) return;
    visit(
      columns.map((column, group) => {
        const start = positions[group];
        while (positions[group] < column.length && column[positions[group]] === smallest) positions[group]++;
        return positions[group] - start;
      }),
    );
  }
}

function rank(groups: readonly Values[], onTie?: (sharedRank: number, tied: number) => void): RankSums {
  const sums = groups.map(() => 0);
  let ranked = 0;
  let tieTerm = 0;
  forEachDistinct(groups, (occurrences) => {
    const tied = occurrences.reduce((total, count) => total + count);
    const sharedRank = ranked + (tied + 1) / 2;
    occurrences.forEach((count, group) => (sums[group] += count * sharedRank));
    onTie?.(sharedRank, tied);
    tieTerm += tied * tied * tied - tied;
    ranked += tied;
  });
  return { counts: groups.map((group) => group.length), sums, tieTerm };
}

export function rankSums(groups: readonly Values[]): RankSums {
  return rank(groups);
}

export function signedRankSums(differences: Values): SignedRankSums {
  const values = sorted(differences);
  const positive = values.filter((value) => value > 0);
  const negative = values.filter((value) => value < 0).map(Math.abs);
  const ranks: number[] = [];
  const { sums, tieTerm } = rank([positive, negative], (sharedRank, tied) => {
    for (let copy = 0; copy < tied; copy++) ranks.push(sharedRank);
  });
  return { count: ranks.length, zeros: values.length - ranks.length, positiveSum: sums[0], tieTerm, ranks };
}
