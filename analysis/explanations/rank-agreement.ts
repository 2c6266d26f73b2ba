import { sum } from "../statistics/summary.js";

/** Values that differ only by rounding error count as tied. */
function centredRanks(values: readonly number[]): number[] {
  const size = values.reduce((most, value) => Math.max(most, Math.abs(value)), 0) || 1;
  const rounded = values.map((value) => Math.round((value / size) * 1e8));
  const ascending = rounded.toSorted((a, b) => a - b);
  const firstPlaces = new Map<number, number>();
  const ranks = new Map<number, number>();
  ascending.forEach((value, place) => {
    if (!firstPlaces.has(value)) firstPlaces.set(value, place);
    ranks.set(value, (firstPlaces.get(value)! + place) / 2);
  });
  return rounded.map((value) => ranks.get(value)! - (values.length - 1) / 2);
}

/**
 * Spearman's correlation, which is undefined for a flat list. Here two flat lists of the same sign
 * give 1, since they order the features alike, and any other case with a flat list gives 0.
 */
export function rankAgreement(first: readonly number[], second: readonly number[]): number {
  const both = [centredRanks(first), centredRanks(second)];
  const [firstSpread, secondSpread] = both.map((ranks) => sum(ranks.map((rank) => rank * rank)));
  if (firstSpread === 0 && secondSpread === 0) return Number(Math.sign(first[0]) === Math.sign(second[0]));
  if (firstSpread === 0 || secondSpread === 0) return 0;
  return sum(both[0].map((rank, index) => rank * both[1][index])) / Math.sqrt(firstSpread * secondSpread);
}
