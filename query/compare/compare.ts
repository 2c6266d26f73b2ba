import { compareGroups, compareReducedGroups } from "../../analysis/statistics/index.js";
import type { Store } from "../../platform/store/store.js";
import type { CompareOptions, CompareReply } from "../../schemas/experiments/compare.js";
import { loadGroups, summarizeGroups, type Observations } from "./observations.js";
import { storeReducer } from "./store-reducer.js";

/** More values than this, in all groups together, stay in the store. */
const LOADED_VALUES = 100_000;

export async function compareObservations(
  store: Store,
  observations: Observations,
  options: CompareOptions,
): Promise<CompareReply> {
  const size = observations.groups.reduce((total, group) => total + group.n + group.non_finite, 0);
  if (size <= LOADED_VALUES) return compareGroups(await loadGroups(store, observations), options);

  const groups = await summarizeGroups(store, observations);
  const medians = new Map(
    groups.map((group) => [group.name, "summary" in group ? group.summary.median : NaN]),
  );
  return compareReducedGroups(groups, options, storeReducer(store, observations, medians));
}
