// What a scrape shows of each series: its latest level, or all that it has counted.
import { allOf, identifier, sql, type Sql } from "../../platform/store/sql.js";
import { readFloat, streamRows } from "../../platform/store/store.js";
import { observationBounds } from "../../conventions/prometheus-names.js";
import {
  isCumulativeKind,
  isDistributionKind,
  type Series,
  type SeriesKind,
} from "../../schemas/metrics/series.js";
import type { Micros } from "../../schemas/common/time.js";
import { inRange } from "../conditions.js";
import { noExperiments } from "../experiments/view.js";
import type { Selection } from "../metrics/selection.js";
import { IN_CONSTANT_MEMORY } from "./read-points.js";
import type { ExportScope } from "./scope.js";
import { SeriesBook } from "./series-book.js";
import { StreamStates, type StateRow } from "./stream-states.js";

export interface State {
  series: Series;
  time: Micros;
  /** A level, a total, or the sum of a distribution. */
  value: number;
  count: number;
  /** Upper bounds, each with the count of its own bucket. Values above them all are only in `count`. */
  buckets: [bound: number, count: number][];
  quantiles: [level: number, value: number][];
}

function lastOf(column: string, alias: string): Sql {
  return sql`argMax(${identifier(column)}, (time, arrival)) AS ${identifier(alias)}`;
}

function bucketSums(edges: Sql, tallies: Sql): Sql {
  // As text, since keys that are floats cannot be summed by in every version.
  const sums = sql`sumMap(arrayMap(edge -> toString(edge), ${edges}), ${tallies})`;
  return sql`arrayMap(edge -> toFloat64(edge), ${sums}.1) AS edges, ${sums}.2 AS tallies`;
}

function observations(): Sql {
  // `roundDown` is fast, and rounds up when both sides are negated.
  const negated = observationBounds.map((bound) => 0 - bound);
  const bound = sql`if(value <= ${observationBounds.at(-1)!}, 0 - roundDown(0 - value, ${negated}), inf)`;
  const buckets = bucketSums(sql`[${bound}]`, sql`[toUInt64(isFinite(value))]`);
  return sql`sumKahanIf(value, isFinite(value)) AS figure, countIf(isFinite(value)) AS total, ${buckets}`;
}

/** The table to read, and its aggregates. Rollups answer for numbers when nothing cuts into a series. */
function readingOf(kind: SeriesKind, fromRollups: boolean): [table: string, columns: Sql] {
  const latest = sql`max(time) AS latest`;
  const lastTotals = sql`${latest}, ${lastOf("sum", "figure")}, ${lastOf("count", "total")}`;
  switch (kind) {
    case "histogram":
      return ["samples", sql`${latest}, ${observations()}`];
    case "delta_histogram": {
      const buckets = bucketSums(sql`bounds`, sql`arrayResize(counts, length(bounds))`);
      return ["distributions", sql`${latest}, sumKahan(sum) AS figure, sum(count) AS total, ${buckets}`];
    }
    case "cumulative_histogram":
      return [
        "distributions",
        sql`${lastTotals}, ${lastOf("bounds", "edges")}, ${lastOf("counts", "tallies")}`,
      ];
    case "summary":
      return [
        "distributions",
        sql`${lastTotals}, ${lastOf("quantile_levels", "levels")}, ${lastOf("quantile_values", "estimates")}`,
      ];
    case "counter":
    case "delta_updown":
      if (fromRollups) return ["rollups", sql`max(last).1 AS latest, sumKahanMerge(sum) AS figure`];
      return ["samples", sql`${latest}, sumKahanIf(value, isFinite(value)) AS figure`];
    default:
      if (fromRollups) return ["rollups", sql`max(last).1 AS latest, max(last).3 AS figure`];
      return ["samples", sql`${latest}, ${lastOf("value", "figure")}`];
  }
}

function stateQuery({ range }: ExportScope, selection: Selection, kind: SeriesKind): Sql {
  const isAllTime = range.from === undefined && range.to === undefined;
  const [table, columns] = readingOf(kind, isAllTime && selection.followsSeries);
  return sql`
    SELECT * EXCEPT (series, marked), toString(series) AS id FROM (
      SELECT series, ${columns} ${selection.from(identifier(table), inRange(range))} GROUP BY series
    ) AS states LEFT JOIN (
      SELECT series AS marked, max(time) AS ended FROM stale_markers
      WHERE ${selection.scope} AND ${inRange(range)} GROUP BY series
    ) AS markers ON series = marked ${IN_CONSTANT_MEMORY}`;
}

function toState(row: StateRow, series: Series): State {
  const { edges = [], tallies = [], levels = [], estimates = [] } = row;
  const buckets = edges.map((edge, index): [number, number] => [readFloat(edge), tallies[index] ?? 0]);
  return {
    series,
    time: row.latest,
    value: readFloat(row.figure),
    count: row.total ?? 0,
    buckets: buckets.filter(([bound]) => Number.isFinite(bound)),
    quantiles: levels.map((level, index) => [level, readFloat(estimates[index])]),
  };
}

/** Leaves out the series that a stale marker has ended. One that several processes keep has several states. */
export async function* currentStates(
  scope: ExportScope,
  name: string,
  kind: SeriesKind,
): AsyncGenerator<State> {
  const { store, metrics, tenant, tags } = scope;
  const selection = await metrics.select({ tenant, name, tags, kind });
  // As in PromQL, what came by remote write keeps the labels that it was sent with.
  const book = new SeriesBook(store, tenant, name, kind === "untyped" ? noExperiments : scope.experiments);
  const streams = new StreamStates(store, {
    table: isDistributionKind(kind) ? "distributions" : "samples",
    ofSeries: allOf([selection.scope, inRange(scope.range)]),
    isLinked: selection.isLinked,
  });
  // A filter by lineage picks points, of which the last is shown.
  const hasStreams = isCumulativeKind(kind) && selection.followsSeries;
  const query = stateQuery(scope, selection, kind);
  for await (const rows of streamRows<StateRow & { ended: Micros }>(store, query)) {
    const series = await book.lookUp(rows);
    const going = rows.filter(({ id, ended, latest }) => series.has(id) && (ended === 0 || ended < latest));
    const ofStreams = hasStreams ? await streams.of(going, series) : undefined;
    for (const row of going) {
      for (const point of ofStreams?.get(row.id) ?? [row]) yield toState(point, series.get(row.id)!);
    }
  }
}
