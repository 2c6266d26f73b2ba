import { oncePerSeries, type Distribution, type Point } from "../../platform/encoders/points.js";
import { identifier, list, sql, type Sql } from "../../platform/store/sql.js";
import { readFloat, streamRows, type StoredFloat } from "../../platform/store/store.js";
import { toWireNumber, type WireNumber } from "../../schemas/common/json.js";
import {
  lineageKeys,
  sampleLineageKeys,
  seriesLineageKeys,
  type SampleLineage,
} from "../../schemas/traces/lineage.js";
import { isCumulativeKind, isDistributionKind, type Series } from "../../schemas/metrics/series.js";
import { inRange } from "../conditions.js";
import type { ExperimentView } from "../experiments/view.js";
import type { Selection } from "../metrics/selection.js";
import { metricNames, type ExportScope } from "./scope.js";
import { SeriesBook } from "./series-book.js";

/** The sort goes to disk past 64 MB, and small blocks keep the event loop free. */
export const IN_CONSTANT_MEMORY = sql`SETTINGS max_bytes_before_external_sort = 67108864,
  max_bytes_ratio_before_external_sort = 0, max_block_size = 8192, max_threads = 2`;

interface PointRow {
  id: string;
  time: number;
  arrival: number;
  start: number;
  scope?: string;
  /** In the order of `lineageKeys`, if any point of the metric has lineage. */
  ids?: string[];
}

interface SampleRow extends PointRow {
  value: StoredFloat;
  step: number;
}

interface DistributionRow extends PointRow, Record<"sum" | "min" | "max", StoredFloat> {
  count: number;
  bounds: number[];
  counts: number[];
  quantile_levels: number[];
  quantile_values: StoredFloat[];
  exponential: string;
}

/** NaN stands for a figure that was not sent. */
function ifSent(stored: StoredFloat): WireNumber | undefined {
  const figure = readFloat(stored);
  return Number.isNaN(figure) ? undefined : toWireNumber(figure);
}

function distributionOf(row: DistributionRow): Distribution {
  const { count, bounds, counts, quantile_levels: levels, quantile_values: values } = row;
  const quantiles = levels.map((level, index): [number, WireNumber] => [
    level,
    toWireNumber(readFloat(values[index])),
  ]);
  return {
    ...{ count, sum: ifSent(row.sum), min: ifSent(row.min), max: ifSent(row.max), bounds, counts },
    exponential: row.exponential === "" ? undefined : JSON.parse(row.exponential),
    quantiles: quantiles.length > 0 ? quantiles : undefined,
  };
}

/** The ids that a point takes from its trace are spelled out, since the events that link them are not exported. */
function withLineage(point: Point, ids: string[], experiments: ExperimentView): Point {
  const { kind, tags } = point.series;
  const isNew = (key: string, id: string): boolean => id !== "" && !tags.get(key);
  const lineage: SampleLineage = {};
  sampleLineageKeys.forEach((key, index) => isNew(key, ids[index]) && (lineage[key] = ids[index]));
  if (Object.keys(lineage).length > 0) point.lineage = lineage;

  const inherited = seriesLineageKeys
    .map((key): [string, string] => [key, ids[lineageKeys.indexOf(key)]])
    .filter(([key, id]) => isNew(key, id));
  // Another tag would cut a running total into several series.
  if (inherited.length === 0 || isCumulativeKind(kind)) return point;
  return {
    ...point,
    series: { ...point.series, tags: experiments.withCondition(new Map([...tags, ...inherited])) },
  };
}

const scopedCopies = oncePerSeries(() => new Map<string, Series>());

/** The points of one series and scope share an object, as encoders expect. */
function withScope(series: Series, scope: string | undefined): Series {
  if (!scope) return series;
  const copies = scopedCopies(series);
  if (!copies.has(scope)) copies.set(scope, { ...series, scope });
  return copies.get(scope)!;
}

/** The points of one metric. */
export class MetricReader {
  readonly #book: SeriesBook;

  private constructor(
    private readonly scope: ExportScope,
    name: string,
    private readonly selection: Selection,
  ) {
    this.#book = new SeriesBook(scope.store, scope.tenant, name, scope.experiments);
  }

  static async open(scope: ExportScope, name: string): Promise<MetricReader> {
    const request = { tenant: scope.tenant, name, tags: scope.tags };
    const byLineage = await scope.metrics.select({ ...request, groupBy: [...lineageKeys] });
    return new MetricReader(
      scope,
      name,
      byLineage.followsSeries ? await scope.metrics.select(request) : byLineage,
    );
  }

  /** In order of time and arrival, so that `first` and `last` survive an import. */
  async *points(): AsyncGenerator<Point[]> {
    const { kinds } = this.selection;
    if (!kinds.every(isDistributionKind)) {
      yield* this.#read<SampleRow>("samples", sql`value, step`, (point, { value, step }) => {
        point.value = readFloat(value);
        point.step = step < 0 ? undefined : step;
      });
    }
    if (!kinds.some(isDistributionKind)) return;
    const columns = sql`count, sum, min, max, bounds, counts, quantile_levels, quantile_values, exponential`;
    yield* this.#read<DistributionRow>("distributions", columns, (point, row) => {
      point.distribution = distributionOf(row);
    });
  }

  /** Rows of a table that has no lineage, each with its series. A filter by lineage matches none of them. */
  async *marks<Row>(table: string, columns: Sql): AsyncGenerator<(Row & { series: Series })[]> {
    const { store, range, tags = {} } = this.scope;
    const filtersPoints =
      !this.selection.followsSeries && lineageKeys.some((key) => Object.hasOwn(tags, key));
    if (filtersPoints) return;
    const query = sql`
      SELECT toString(series) AS id, ${columns} FROM ${identifier(table)} FINAL
      WHERE ${this.selection.scope} AND ${inRange(range)} ${IN_CONSTANT_MEMORY}`;
    for await (const rows of streamRows<Row & { id: string }>(store, query)) {
      const series = await this.#book.lookUp(rows);
      yield rows.filter(({ id }) => series.has(id)).map((row) => ({ ...row, series: series.get(row.id)! }));
    }
  }

  async *#read<Row extends PointRow>(
    table: string,
    columns: Sql,
    fill: (point: Point, row: Row) => void,
  ): AsyncGenerator<Point[]> {
    const { groups, kinds } = this.selection;
    const ids = groups.length === 0 ? [] : [sql`[${list(groups)}] AS ids`];
    const scope = kinds.some(isCumulativeKind) ? [sql`scope`] : [];
    const query = sql`
      SELECT toString(series) AS id, time, arrival, start, ${list([columns, ...ids, ...scope])}
      ${this.selection.from(identifier(table), inRange(this.scope.range))}
      ORDER BY time, arrival ${IN_CONSTANT_MEMORY}`;
    for await (const rows of streamRows<Row>(this.scope.store, query)) {
      const series = await this.#book.lookUp(rows);
      // A point whose series is not stored yet is still being written.
      yield rows
        .filter(({ id }) => series.has(id))
        .map((row) => {
          const { time, arrival, start } = row;
          const point: Point = {
            series: withScope(series.get(row.id)!, row.scope),
            time,
            arrival,
            start: start || undefined,
          };
          fill(point, row);
          return row.ids === undefined ? point : withLineage(point, row.ids, this.scope.experiments);
        });
    }
  }
}

export async function* readPoints(scope: ExportScope): AsyncGenerator<Point[]> {
  for (const name of await metricNames(scope)) yield* (await MetricReader.open(scope, name)).points();
}
