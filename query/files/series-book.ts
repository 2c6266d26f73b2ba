import { LRUCache } from "lru-cache";
import { sql } from "../../platform/store/sql.js";
import { selectRows, type Store } from "../../platform/store/store.js";
import type { Series, SeriesKind } from "../../schemas/metrics/series.js";
import type { ExperimentView } from "../experiments/view.js";

const CACHED_CHARACTERS = 32 * 1024 * 1024;
const CHARACTERS_PER_SERIES = 500;

interface SeriesRow {
  id: string;
  kind: SeriesKind;
  unit: string;
  tags: Record<string, string>;
}

function sizeOf({ tags }: Series): number {
  return CHARACTERS_PER_SERIES + [...tags].flat().join("").length;
}

/** Looks up the series of one metric, so that its points can be sorted and sent without their tags. */
export class SeriesBook {
  readonly #known = new LRUCache<string, Series>({ maxSize: CACHED_CHARACTERS, sizeCalculation: sizeOf });

  constructor(
    private readonly store: Store,
    private readonly tenant: string,
    private readonly name: string,
    private readonly experiments: ExperimentView,
  ) {}

  async lookUp(rows: { id: string }[]): Promise<Map<string, Series>> {
    const found = new Map<string, Series>();
    const missing: string[] = [];
    for (const id of new Set(rows.map((row) => row.id))) {
      const series = this.#known.get(id);
      if (series === undefined) missing.push(id);
      else found.set(id, series);
    }
    for (const { id, kind, unit, tags } of await this.#read(missing)) {
      const series = {
        name: this.name,
        kind,
        unit,
        tags: this.experiments.withCondition(new Map(Object.entries(tags))),
      };
      this.#known.set(id, series);
      found.set(id, series);
    }
    return found;
  }

  async #read(ids: string[]): Promise<SeriesRow[]> {
    if (ids.length === 0) return [];
    return selectRows<SeriesRow>(
      this.store,
      sql`SELECT toString(series) AS id, kind, unit, tags FROM series
          WHERE tenant = ${this.tenant} AND name = ${this.name}
            AND series IN (SELECT toUInt64(arrayJoin(splitByChar(',', ${ids.join(",")}))))`,
    );
  }
}
