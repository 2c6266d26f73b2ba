// The sum of a cumulative series is what its streams rose by.
import { CompensatedSum } from "../../analysis/compensated-sum.js";
import { StreamSet, type Stream } from "../../analysis/streams/streams.js";
import { selectArrays } from "../../platform/store/native.js";
import { allOf, sql, type Sql } from "../../platform/store/sql.js";
import { readFloat, selectRows, type StoredFloat } from "../../platform/store/store.js";
import { HOUR } from "../../schemas/common/time.js";
import { isCumulativeKind, isDistributionKind } from "../../schemas/metrics/series.js";
import { inRange } from "../conditions.js";
import {
  lineageText,
  readingsColumns,
  sourcesBySeries,
  withEarlierReadings,
} from "../streams/stored-readings.js";
import type { Readings, ReadingsRow } from "../streams/stored-readings.js";
import { groupArray, selectCells, type Plan } from "./plan.js";
import type { CumulativeSeries, StreamLedger } from "./stream-ledger.js";
import { Summary, type Cells } from "./summary.js";

/** About this many readings are in memory at a time. */
const PAGE_READINGS = 2_000_000;

interface Row extends ReadingsRow {
  /** The row's group, as JSON. */
  cell_group: string;
  /** NaN for a reading that is in no row. */
  buckets: Float64Array;
}

/** Series ids are hashes, so equal ranges of them hold about as many readings. */
async function pagesOf({ store, selection, range: { from, to } }: Plan): Promise<Sql[]> {
  const hours = inRange({ from: from === undefined ? undefined : from - HOUR, to });
  const [{ readings }] = await selectRows<{ readings: number }>(
    store,
    sql`SELECT sum(count) AS readings FROM rollups WHERE ${selection.scope} AND ${hours}`,
  );
  const pages = Math.min(Math.ceil(readings / PAGE_READINGS), 4 * selection.seriesCount);
  if (pages <= 1) return [sql`true`];
  const edge = (page: number): bigint => (2n ** 64n * BigInt(page)) / BigInt(pages);
  return Array.from(
    { length: pages },
    (_, page) => sql`series BETWEEN ${edge(page)} AND ${edge(page + 1) - 1n}`,
  );
}

function readPage({ store, selection, range, bucketing }: Plan, page: Sql): Promise<Row[]> {
  const { isLinked } = selection;
  const ofSeries = allOf([selection.scope, page, selection.ofKinds(isCumulativeKind)]);
  const wanted = withEarlierReadings({ table: "samples", ofSeries, isLinked }, range);
  const bucket = sql`if(${bucketing.condition} AND ${inRange(range)}, toFloat64(${bucketing.key}), nan)`;
  return selectArrays<Row>(
    store,
    sql`SELECT ${readingsColumns(sql`time`, sql`value`)}, ${lineageText(isLinked)} AS lineage,
               groupArray(${bucket}) AS buckets,
               toJSONString(${groupArray(selection.groups)}) AS cell_group
        ${selection.from(sql`samples`, allOf([ofSeries, wanted, sql`isFinite(value)`]))}
        GROUP BY series, scope, lineage, cell_group`,
  );
}

/** Series of other kinds that share the name add their values. */
async function addOtherKinds(plan: Plan, increases: Increases): Promise<void> {
  const { selection, range, bucketing } = plan;
  if (selection.kinds.every((kind) => isCumulativeKind(kind) || isDistributionKind(kind))) return;
  const others = selection.ofKinds((kind) => !isCumulativeKind(kind));
  const from = selection.from(sql`samples`, allOf([inRange(range), bucketing.condition, others]));
  const total = sql`sumKahanIf(value, isFinite(value)) AS total`;
  for (const row of await selectCells<{ total: StoredFloat }>(plan, [total], from))
    increases.of(row.cell_group, row.cell_bucket).add(readFloat(row.total));
}

class Increases {
  readonly #sums = new Map<Summary, CompensatedSum>();

  constructor(private readonly cells: Cells) {}

  of(group: string[], bucket: number): CompensatedSum {
    const summary = this.cells.find(group, bucket) ?? this.cells.add(group, bucket, new Summary());
    if (!this.#sums.has(summary)) this.#sums.set(summary, new CompensatedSum());
    return this.#sums.get(summary)!;
  }

  addFirst(group: string[], bucket: number, stream: Stream, fraction: number): void {
    this.of(group, bucket).add(stream.total * fraction);
    this.cells.find(group, bucket)!.coverFrom(stream.since!);
  }

  finish(): void {
    for (const [summary, sum] of this.#sums) summary.increase = sum.value;
  }
}

function addSeries(
  series: CumulativeSeries,
  sources: (Row & Readings)[],
  ledger: StreamLedger,
  increases: Increases,
): void {
  const streams = new StreamSet(series.sender);
  for (const source of sources) {
    const { times, starts, totals, buckets } = source;
    const group: string[] = JSON.parse(source.cell_group);
    let sum: CompensatedSum | undefined;
    for (let row = 0; row < times.length; row++) {
      const bucket = buckets[row];
      if (bucket !== buckets[row - 1]) sum = Number.isNaN(bucket) ? undefined : increases.of(group, bucket);
      const stream = streams.follow(source, starts[row], times[row], totals[row]);
      if (stream === undefined) continue;
      if (stream.previous !== undefined) {
        sum?.add(stream.total - stream.previous);
        continue;
      }
      const shares = ledger.sharesOfFirst(series, stream, bucket);
      if (sum === undefined) continue;
      for (const [key, fraction] of shares) increases.addFirst(group, key, stream, fraction);
    }
  }
  ledger.close(streams);
}

export async function readIncreases(plan: Plan, cells: Cells, ledger: StreamLedger): Promise<void> {
  const increases = new Increases(cells);
  for (const page of await pagesOf(plan)) {
    for (const [id, sources] of sourcesBySeries(await readPage(plan, page))) {
      // A series may be stored a moment after its readings.
      const series = ledger.series.get(id);
      if (series !== undefined) addSeries(series, sources, ledger, increases);
    }
  }
  await addOtherKinds(plan, increases);
  increases.finish();
}
