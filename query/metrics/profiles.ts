import { LRUCache } from "lru-cache";
import type { Platform } from "../../platform/platform.js";
import { sql } from "../../platform/store/sql.js";
import { selectRows, type Store } from "../../platform/store/store.js";
import { seriesTable } from "../../platform/store/tables.js";
import { CHUNK_TAG } from "../../schemas/chunks.js";
import { sampleLineageKeys, seriesLineageKeys } from "../../schemas/lineage.js";
import type { SeriesKind } from "../../schemas/series.js";

/** What a query must know about a metric to choose its plan. */
export interface MetricProfile {
  kinds: SeriesKind[];
  /** The tags whose value can differ between the points of one series. Rollups cannot answer for them. */
  perPointKeys: string[];
  /** Whether any point names an experiment, or has a trace that could. */
  mayJoinExperiments: boolean;
  /** Whether some samples are shares of a step, which must be reduced to one. */
  isChunked: boolean;
}

interface ProfileRow {
  kinds: SeriesKind[];
  any_linked: number;
  any_experiment: number;
  any_chunked: number;
  experiment_id: number;
  run_id: number;
}

async function loadProfile(store: Store, tenant: string, name: string): Promise<MetricProfile> {
  const [row] = await selectRows<ProfileRow>(
    store,
    sql`SELECT groupUniqArray(kind) AS kinds, max(linked) AS any_linked,
               max(tags['experiment_id'] != '') AS any_experiment,
               max(mapContains(tags, ${CHUNK_TAG})) AS any_chunked,
               max(linked AND tags['experiment_id'] = '') AS experiment_id,
               max(linked AND tags['run_id'] = '') AS run_id
        FROM series WHERE tenant = ${tenant} AND name = ${name}`,
  );
  const inherited = seriesLineageKeys.filter((key) => row[key]);
  return {
    kinds: row.kinds,
    perPointKeys: row.any_linked ? [...sampleLineageKeys, ...inherited] : [],
    mayJoinExperiments: Boolean(row.any_experiment || row.any_linked),
    isChunked: row.any_chunked === 1,
  };
}

/** Profiles are cached only where this process sees every new series: on the embedded store. */
export class MetricProfiles {
  readonly #cache = new LRUCache<string, Promise<MetricProfile>>({ max: 10_000 });
  readonly #store: Store;

  constructor({ store, progress }: Platform) {
    this.#store = store;
    progress.on("commit", ({ tables }) => tables.has(seriesTable.name) && this.#cache.clear());
  }

  get(tenant: string, name: string): Promise<MetricProfile> {
    if (this.#store.kind === "server") return loadProfile(this.#store, tenant, name);
    const key = `${tenant}\n${name}`;
    let profile = this.#cache.get(key);
    if (profile === undefined) {
      profile = loadProfile(this.#store, tenant, name);
      this.#cache.set(key, profile);
      profile.catch(() => this.#cache.delete(key));
    }
    return profile;
  }
}
