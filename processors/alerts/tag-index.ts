import type { Tags } from "../../schemas/metrics/series.js";
import { filterParts, type TagFilters } from "../../schemas/common/tag-filters.js";

/** Finds the few filters that a series could pass, so that a new series is not tried against every rule. */
export class TagIndex {
  /** By a tag that the filters require, then by each value that they allow for it. */
  readonly #indexed = new Map<string, Map<string, number[]>>();
  readonly #unindexed: number[] = [];

  add(place: number, filters: TagFilters): void {
    for (const [key, filter] of Object.entries(filters)) {
      const { anyOf } = filterParts(filter);
      if (anyOf === undefined) continue;
      const byValue = this.#indexed.get(key) ?? new Map<string, number[]>();
      this.#indexed.set(key, byValue);
      for (const value of new Set(anyOf)) {
        if (!byValue.has(value)) byValue.set(value, []);
        byValue.get(value)!.push(place);
      }
      return;
    }
    this.#unindexed.push(place);
  }

  candidates(tags: Tags): number[] {
    let places = this.#unindexed;
    for (const [key, byValue] of this.#indexed)
      places = places.concat(byValue.get(tags.get(key) ?? "") ?? []);
    return places;
  }
}
