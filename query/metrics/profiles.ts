import { FORKING_LANGUAGE, LANGUAGE_TAG } from "../../analysis/streams/senders.js";
import { sql } from "../../platform/store/sql.js";
import { CHUNK_TAG } from "../../schemas/runs/chunks.js";
import { sampleLineageKeys, seriesLineageKeys } from "../../schemas/traces/lineage.js";
import type { SeriesKind } from "../../schemas/metrics/series.js";
import type { SeriesMemo } from "./series-memo.js";

/** What a query must know about a metric to choose its plan. */
export interface MetricProfile {
  kinds: SeriesKind[];
  /** A series may count twice for a while. */
  seriesCount: number;
  /** The tags whose value can differ between the points of one series. Rollups cannot answer for them. */
  perPointKeys: string[];
  /** Whether any point names an experiment, or has a trace that could. */
  mayJoinExperiments: boolean;
  /** Whether some samples are shares of a step, which must be reduced to one. */
  isChunked: boolean;
  /** The delta kinds that come from an SDK whose forks go on exporting. */
  forkingDeltaKinds: SeriesKind[];
}

const deltaKinds: SeriesKind[] = ["counter", "delta_updown", "delta_histogram"];

interface ProfileRow {
  forking: SeriesKind[];
  kinds: SeriesKind[];
  size: number;
  any_linked: number;
  any_experiment: number;
  any_chunked: number;
  experiment_id: number;
  run_id: number;
}

function toProfile([row]: ProfileRow[]): MetricProfile {
  const inherited = seriesLineageKeys.filter((key) => row[key]);
  return {
    kinds: row.kinds,
    seriesCount: row.size,
    perPointKeys: row.any_linked ? [...sampleLineageKeys, ...inherited] : [],
    mayJoinExperiments: Boolean(row.any_experiment || row.any_linked),
    isChunked: row.any_chunked === 1,
    forkingDeltaKinds: row.forking,
  };
}

export function profileOf(memo: SeriesMemo, tenant: string, name: string): Promise<MetricProfile> {
  return memo.read(
    sql`SELECT groupUniqArray(kind) AS kinds, count() AS size, max(linked) AS any_linked,
               max(tags['experiment_id'] != '') AS any_experiment,
               max(mapContains(tags, ${CHUNK_TAG})) AS any_chunked,
               groupUniqArrayIf(kind, kind IN ${deltaKinds} AND tags[${LANGUAGE_TAG}] = ${FORKING_LANGUAGE}) AS forking,
               max(linked AND tags['experiment_id'] = '') AS experiment_id,
               max(linked AND tags['run_id'] = '') AS run_id
        FROM series WHERE tenant = ${tenant} AND name = ${name}`,
    toProfile,
  );
}
