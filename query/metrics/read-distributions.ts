import { StreamSet, type Source, type Stream } from "../../analysis/streams/streams.js";
import { allOf, sql, type Sql } from "../../platform/store/sql.js";
import { readFloat, streamRows, type StoredFloat } from "../../platform/store/store.js";
import { isCumulativeKind, type SeriesKind } from "../../schemas/metrics/series.js";
import { inRange } from "../conditions.js";
import { lineageText, withEarlierReadings } from "../streams/stored-readings.js";
import { BucketedValues } from "./bucketed-values.js";
import { bucketEdges, fractionOf, sincePrevious, type Distribution } from "./distribution-deltas.js";
import { checkRowLimit, groupArray, type CellKey, type Plan } from "./plan.js";
import type { CumulativeSeries, StreamLedger } from "./stream-ledger.js";
import { Summary, type Cells } from "./summary.js";

interface PointRow extends CellKey, Source {
  id: string;
  start: number;
  kind: SeriesKind;
  time: number;
  count: number;
  sum: StoredFloat;
  min: StoredFloat;
  max: StoredFloat;
  bounds: number[];
  counts: number[];
  quantile_levels: number[];
  quantile_values: StoredFloat[];
}

/** The points in the range, and those that cumulative ones build on, in the order in which they build up. */
function pointsQuery({ selection, range, bucketing }: Plan): Sql {
  const { isLinked, kinds } = selection;
  const ofSeries = allOf([selection.scope, selection.ofKinds(isCumulativeKind)]);
  const building = withEarlierReadings({ table: "distributions", ofSeries, isLinked }, range);
  const wanted = kinds.some(isCumulativeKind) ? building : inRange(range);
  return sql`
    SELECT ${groupArray(selection.groups)} AS cell_group, ${bucketing.key} AS cell_bucket,
           toString(series) AS id, scope, ${lineageText(isLinked)} AS lineage, kind, start, time,
           count, sum, min, max, bounds, counts, quantile_levels, quantile_values
    ${selection.from(sql`distributions`, wanted, { withKind: true })}
    ORDER BY series, time, count, arrival`;
}

function notePoint(summary: Summary, row: PointRow): void {
  const bucketed = (summary.bucketed ??= new BucketedValues());
  summary.earliest = Math.min(summary.earliest, row.time);
  summary.latest = Math.max(summary.latest, row.time);
  if (row.quantile_levels.length > 0 && row.time >= (bucketed.reported?.time ?? -Infinity)) {
    const values = row.quantile_levels.map(
      (level, index) => [level, readFloat(row.quantile_values[index])] as const,
    );
    bucketed.reported = { time: row.time, values: new Map(values) };
  }
}

function addValues(summary: Summary, added: Distribution, whole: Distribution): void {
  const bucketed = (summary.bucketed ??= new BucketedValues());
  if (added.count === 0) return;

  summary.count += added.count;
  summary.total += added.sum;
  if (summary.increase !== undefined) summary.increase += added.sum;
  bucketed.add(added.bounds, added.counts);

  const [lowEdge, highEdge] = bucketEdges(added, whole);
  const min = Number.isNaN(added.min) ? lowEdge : added.min;
  const max = Number.isNaN(added.max) ? highEdge : added.max;
  if (min < summary.min) [summary.min, bucketed.minIsEstimate] = [min, Number.isNaN(added.min)];
  if (max > summary.max) [summary.max, bucketed.maxIsEstimate] = [max, Number.isNaN(added.max)];
}

/** Takes the points of one cumulative series, and adds to the rows what each stream gained. */
class SeriesReader {
  readonly streams: StreamSet;
  readonly #latest = new WeakMap<Stream, Distribution>();

  constructor(
    readonly series: CumulativeSeries,
    private readonly ledger: StreamLedger,
    private readonly cells: Cells,
  ) {
    this.streams = new StreamSet(series.sender);
  }

  /** `summary` is the point's row, unless it lies before the range. */
  add(row: PointRow, point: Distribution, summary: Summary | undefined): void {
    const stream = this.streams.follow(row, row.start, row.time, point.count);
    if (stream === undefined) return;
    const previous = this.#latest.get(stream);
    this.#latest.set(stream, point);
    if (previous !== undefined) return summary && addValues(summary, sincePrevious(point, previous), point);
    for (const [bucket, fraction] of this.ledger.sharesOfFirst(this.series, stream, row.cell_bucket)) {
      const share = this.cells.add(row.cell_group, bucket, new Summary());
      share.coverFrom(stream.since!);
      addValues(share, fractionOf(point, fraction), point);
    }
  }
}

/** Streams the points, so that memory depends on the answer and not on the range. */
export async function readDistributions(plan: Plan, cells: Cells, ledger: StreamLedger): Promise<void> {
  let reader: SeriesReader | undefined;
  for await (const rows of streamRows<PointRow>(plan.store, pointsQuery(plan))) {
    for (const row of rows) {
      const point = { ...row, sum: readFloat(row.sum), min: readFloat(row.min), max: readFloat(row.max) };
      const isInRange = row.time >= (plan.range.from ?? -Infinity);
      const summary = isInRange ? cells.add(row.cell_group, row.cell_bucket, new Summary()) : undefined;
      if (summary !== undefined) notePoint(summary, row);
      if (summary !== undefined && !isCumulativeKind(row.kind)) addValues(summary, point, point);
      const series = ledger.series.get(BigInt(row.id));
      if (series === undefined) continue;
      if (reader?.series !== series) {
        if (reader !== undefined) ledger.close(reader.streams);
        reader = new SeriesReader(series, ledger, cells);
      }
      reader.add(row, point, summary);
    }
    checkRowLimit(cells.size);
  }
  if (reader !== undefined) ledger.close(reader.streams);
}
