import { corrections, type Correction } from "../../schemas/experiments/compare.js";
import { requireArgument } from "./result.js";

/** Each takes p-values in rising order. */
const adjusters: Record<Correction, (ascending: number[]) => number[]> = {
  none: (ascending) => ascending,
  bonferroni: (ascending) => ascending.map((p) => p * ascending.length),
  holm(ascending) {
    let largest = 0;
    return ascending.map((p, rank) => (largest = Math.max(largest, p * (ascending.length - rank))));
  },
  benjamini_hochberg(ascending) {
    let smallest = 1;
    const scaled = ascending.map((p, rank) => (p * ascending.length) / (rank + 1));
    return scaled
      .reverse()
      .map((p) => (smallest = Math.min(smallest, p)))
      .reverse();
  },
};

/** Corrects for multiple tests. A null is a test that was not run: it stays null and does not count. */
export function adjustPValues<P extends number | null>(
  pValues: readonly P[],
  correction: Correction = "holm",
): (number | Extract<P, null>)[] {
  requireArgument(
    corrections.includes(correction),
    "correction",
    correction,
    `one of ${corrections.join(", ")}`,
  );
  const run = pValues.flatMap((p, index) => (p === null ? [] : [{ p: p as number, index }]));
  for (const { p, index } of run) requireArgument(p >= 0 && p <= 1, `pValues[${index}]`, p, "from 0 to 1");
  run.sort((one, other) => one.p - other.p);
  const adjusted = [...pValues] as (number | Extract<P, null>)[];
  adjusters[correction](run.map(({ p }) => p)).forEach(
    (p, rank) => (adjusted[run[rank].index] = Math.min(1, p)),
  );
  return adjusted;
}
