import { Codes, type Cell, type Table } from "../../analysis/statistics/design/table.js";
import { isOutcomeTag } from "../../conventions/outcomes.js";
import { selectRows, type Store } from "../../platform/store/store.js";
import { compareLimits, type CompareSettings } from "../../schemas/experiments/compare.js";
import { own } from "../../schemas/common/json.js";
import type { Source } from "./source.js";

export function namedTags({ per, pair_by, cluster_by }: Partial<CompareSettings>): string[] {
  return [...new Set([per, pair_by, cluster_by].filter((key) => key !== undefined))];
}

/** What every measure of a row has in common. */
export interface Place {
  side: number;
  origin: string;
  texts: string[];
  time: number;
  first_step: number;
  last_step: number;
}

export type Origins = Map<string, Record<string, string>>;

export async function readOrigins(store: Store, { origins }: Source): Promise<Origins> {
  const rows = origins
    ? await selectRows<{ origin: string; tags: Record<string, string> }>(store, origins)
    : [];
  return new Map(rows.map(({ origin, tags }) => [origin, tags]));
}

/** The keys whose values differ, or that some origins lack. */
function varyingKeys(origins: Origins): string[] {
  const all = [...origins.values()];
  const keys = new Set(all.flatMap((tags) => Object.keys(tags)));
  return [...keys].filter((key) => all.some((tags) => own(tags, key) !== own(all[0], key))).sort();
}

/** Turns the store's rows into tables, one for each measure, which share their tags. */
export class TableBuilder {
  readonly #columns: { key: string; codes: Codes<string>; read(place: Place): string }[];
  readonly #cells: Cell[][];

  /** `keys` are those of a place's `texts`. */
  constructor(
    private readonly source: Source,
    keys: string[],
    origins: Origins,
  ) {
    const further = varyingKeys(origins).filter((key) => !source.tags.includes(key) && !isOutcomeTag(key));
    this.#columns = [
      ...keys.map((key, at) => ({ key, read: ({ texts }: Place) => texts[at] })),
      ...further
        .slice(0, compareLimits.designTags)
        .map((key) => ({ key, read: ({ origin }: Place) => own(origins.get(origin) ?? {}, key) ?? "" })),
    ].map((column) => ({ ...column, codes: new Codes([""]) }));
    this.#cells = source.measures.map(() => []);
  }

  /** `contents` has an entry for each measure. Places must come in the order of their time. */
  add(
    place: Place,
    contents: Omit<Cell, "index" | "group" | "tags" | "time" | "firstStep" | "step">[],
  ): void {
    const tags = this.#columns.map(({ codes, read }) => codes.of(read(place)));
    contents.forEach(({ count, mean, spread, failed, aggregate, below, ...content }, measure) => {
      const nonFinite = this.source.isSparse ? 0 : content.nonFinite;
      if (count + nonFinite + failed === 0) return;
      const cells = this.#cells[measure];
      const { side, time, first_step: firstStep, last_step: step } = place;
      const index = cells.length;
      cells.push({
        index,
        group: side - 1,
        tags,
        time,
        firstStep,
        step,
        count,
        mean,
        spread,
        nonFinite,
        failed,
        aggregate,
        below,
      });
    });
  }

  get tables(): Table[] {
    const columns = this.#columns.map(({ key, codes }) => ({ key, values: codes.values }));
    const used = columns.flatMap(({ values }, at) => (values.length > 1 ? at : []));
    const groups = this.source.groups.map(({ title }) => title);
    return this.#cells.map((cells) => ({
      groups,
      tags: used.map((at) => columns[at]),
      cells: cells.map((cell) => ({ ...cell, tags: used.map((at) => cell.tags[at]) })),
    }));
  }
}
