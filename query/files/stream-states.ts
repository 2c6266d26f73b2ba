// Where several processes keep one series, its last point is the total of only one of them.
import { groupBy } from "../../analysis/collections.js";
import { lanesOf } from "../../analysis/streams/lanes.js";
import { senderOf } from "../../analysis/streams/senders.js";
import { RECENT, StreamSet, type Source, type Stream } from "../../analysis/streams/streams.js";
import { allOf, identifier, list, sql, type Sql } from "../../platform/store/sql.js";
import { readFloat, streamRows, type Store, type StoredFloat } from "../../platform/store/store.js";
import type { Series } from "../../schemas/metrics/series.js";
import { hourOf, type Micros } from "../../schemas/common/time.js";
import { lineageText, withEarlierReadings, type ReadingsTable } from "../streams/stored-readings.js";

export interface StateRow {
  id: string;
  latest: Micros;
  figure: StoredFloat;
  total?: number;
  edges?: StoredFloat[];
  tallies?: number[];
  levels?: number[];
  estimates?: StoredFloat[];
}

interface PointRow extends StateRow, Source {
  start: Micros;
}

const columnsOf = {
  samples: sql`value AS figure`,
  distributions: sql`sum AS figure, count AS total, bounds AS edges, counts AS tallies,
    quantile_levels AS levels, quantile_values AS estimates`,
};

function ofIds(rows: StateRow[]): Sql {
  return sql`series IN ${rows.map(({ id }) => BigInt(id))}`;
}

/** Series that ended at different times are read from different times. */
function byHour(states: StateRow[]): StateRow[][] {
  return [...groupBy(states, ({ latest }) => hourOf(latest)).values()];
}

function earliestOf(states: StateRow[]): Micros {
  return states.reduce((earliest, { latest }) => Math.min(earliest, latest), Infinity);
}

export class StreamStates {
  constructor(
    private readonly store: Store,
    private readonly table: ReadingsTable,
  ) {}

  /**
   * For each of these series that has streams side by side, the points whose sum is its state. Those of a level
   * are the live streams'. A counter's are those of every stream, since a scraper takes any fall for a reset.
   */
  async of(states: StateRow[], series: Map<string, Series>): Promise<Map<string, StateRow[]>> {
    const points = new Map<string, StateRow[]>();
    if (states.length === 0) return points;
    const recent = byHour(states).map(
      (rows) => sql`(${ofIds(rows)} AND time > ${earliestOf(rows) - RECENT})`,
    );
    const streams = await this.#lastPoints(list(recent, " OR "), series);
    const counters: StateRow[] = [];
    for (const state of states) {
      const lastPoints = streams.get(state.id) ?? new Map<Stream, PointRow>();
      const live = lanesOf(lastPoints.keys())
        .map((lane) => lastPoints.get(lane.at(-1)!)!)
        .filter(({ latest }) => latest > state.latest - RECENT);
      if (live.length < 2) continue;
      if (series.get(state.id)!.kind === "cumulative_updown") points.set(state.id, live);
      else counters.push(state);
    }
    for (const rows of byHour(counters)) {
      const from = earliestOf(rows);
      const table = { ...this.table, ofSeries: allOf([this.table.ofSeries, ofIds(rows)]) };
      const wanted = allOf([ofIds(rows), withEarlierReadings(table, { from }, true)]);
      for (const [id, lastPoints] of await this.#lastPoints(wanted, series))
        points.set(id, [...lastPoints.values()]);
    }
    return points;
  }

  async #lastPoints(wanted: Sql, series: Map<string, Series>): Promise<Map<string, Map<Stream, PointRow>>> {
    const { table, ofSeries, isLinked } = this.table;
    const query = sql`
      SELECT toString(series) AS id, time AS latest, start, scope, ${lineageText(isLinked)} AS lineage, ${columnsOf[table]}
      FROM ${identifier(table)} WHERE ${allOf([ofSeries, wanted])} ORDER BY series, time, figure`;
    const lastPoints = new Map<string, Map<Stream, PointRow>>();
    let streams: StreamSet | undefined;
    for await (const rows of streamRows<PointRow>(this.store, query)) {
      for (const row of rows) {
        if (!lastPoints.has(row.id)) {
          const { kind, tags } = series.get(row.id)!;
          streams = new StreamSet(senderOf(kind, tags));
          lastPoints.set(row.id, new Map());
        }
        const stream = streams!.follow(row, row.start, row.latest, row.total ?? readFloat(row.figure));
        if (stream !== undefined) lastPoints.get(row.id)!.set(stream, row);
      }
    }
    return lastPoints;
  }
}
