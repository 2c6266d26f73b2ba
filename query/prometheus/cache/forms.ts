// The two forms in which series are kept: levels as PromQL sees them, and the readings of cumulative sums as stored.
import { firstNotBelow } from "../../../analysis/collections.js";
import { RECENT } from "../../../analysis/streams/streams.js";
import { ascends } from "../../../analysis/streams/time-order.js";
import type { NewSamples } from "../../../platform/flow/progress.js";
import { sql, type Sql } from "../../../platform/store/sql.js";
import { MILLISECOND, type Micros } from "../../../schemas/common/time.js";
import {
  readingsColumns,
  sourcesBySeries,
  type Readings,
  type ReadingsRow,
} from "../../streams/stored-readings.js";
import { unpacked, type PackedSeries, type SelectRequest } from "../engine/index.js";
import type { Match } from "../source/matching.js";
import type { Reading, Run } from "../source/reading.js";
import { readEvery, type Span } from "../source/scans.js";
import { Column } from "./column.js";

/** All that one series has from `from` up to `until`, which are milliseconds. */
export interface KeptSeries<Loaded = never, Shown = unknown> {
  readonly from: number;
  readonly until: number;
  readonly bytes: number;
  copy(): KeptSeries<Loaded, Shown>;
  /** Takes what the store has up to `until`, if it has anything. */
  extend(until: number, loaded?: Loaded): void;
  /** Takes the samples of series number `index` in a commit. It may have seen them before. */
  follow(samples: NewSamples, index: number): void;
  endAt(time: number): void;
  show(match: Match, span: Span): Shown | undefined;
}

export interface Form<Loaded, Shown> {
  spanOf(request: SelectRequest): Span;
  begin(from: number): KeptSeries<Loaded, Shown>;
  /** `from` is a FROM and a WHERE. */
  load(reading: Reading, from: Sql): Promise<Map<bigint, Loaded>>;
}

class KeptLevels implements KeptSeries<Run, PackedSeries> {
  constructor(private readonly column: Column) {}

  get from(): number {
    return this.column.from;
  }

  get until(): number {
    return this.column.until;
  }

  get bytes(): number {
    return this.column.bytes;
  }

  copy(): KeptLevels {
    return new KeptLevels(this.column.copy());
  }

  extend(until: number, run?: Run): void {
    this.column.extend(until, run);
  }

  follow({ ends, times, values }: NewSamples, index: number): void {
    for (let row = ends[index - 1] ?? 0; row < ends[index]; row++)
      this.column.note(Math.floor(times[row] / MILLISECOND), values[row]);
  }

  endAt(time: number): void {
    this.column.endAt(time);
  }

  show({ labels }: Match, { start, end }: Span): PackedSeries | undefined {
    return this.column.excerpt(labels, start, end);
  }
}

export const levelsForm: Form<Run, PackedSeries> = {
  spanOf: (request) => request,
  begin: (from) => new KeptLevels(new Column(from)),
  load: async (reading, from) => new Map((await readEvery(reading, from)).map((run) => [run.series, run])),
};

/** A series with several scopes, or two readings at one time, must be read from the store. */
export const MIXED = "mixed";
type ShownReadings = Readings | typeof MIXED;

/** Its two columns have the same times, in microseconds. */
class KeptReadings implements KeptSeries<Readings[], ShownReadings> {
  #scope?: string;
  #isMixed = false;
  #latest: Micros = -Infinity;

  constructor(
    private readonly totals: Column,
    private readonly starts: Column,
  ) {}

  get from(): number {
    return this.totals.from / MILLISECOND;
  }

  get until(): number {
    return this.totals.until / MILLISECOND;
  }

  get bytes(): number {
    return this.totals.bytes + this.starts.bytes;
  }

  copy(): KeptReadings {
    const copy = new KeptReadings(this.totals.copy(), this.starts.copy());
    [copy.#scope, copy.#isMixed, copy.#latest] = [this.#scope, this.#isMixed, this.#latest];
    return copy;
  }

  extend(until: number, [source, other]: Readings[] = []): void {
    if (source !== undefined) {
      this.#noteScope(source.scope);
      this.#isMixed ||= other !== undefined || !ascends(source.times);
      this.#latest = Math.max(this.#latest, source.times.at(-1)!);
    }
    const taken = this.#isMixed ? undefined : source;
    this.totals.extend(until * MILLISECOND, taken && { times: taken.times, values: taken.totals });
    this.starts.extend(until * MILLISECOND, taken && { times: taken.times, values: taken.starts });
  }

  follow({ ends, times, values, starts, scopes }: NewSamples, index: number): void {
    for (let row = ends[index - 1] ?? 0; row < ends[index] && !this.#isMixed; row++) {
      const time = times[row];
      if (time < this.totals.from || time >= this.totals.until) continue;
      // Only the store can tell a reading that it has already given from a second one just like it.
      if (time <= this.#latest) return this.endAt(Math.floor(time / MILLISECOND));
      this.#noteScope(scopes?.[index] ?? "");
      this.#latest = time;
      this.totals.note(time, values[row]);
      this.starts.note(time, starts?.[row] ?? 0);
    }
  }

  endAt(time: number): void {
    this.totals.endAt(time * MILLISECOND);
    this.starts.endAt(time * MILLISECOND);
  }

  show({ id, labels }: Match, { start, end }: Span): ShownReadings | undefined {
    if (this.#isMixed) return MIXED;
    const [from, until] = [start * MILLISECOND, (end + 1) * MILLISECOND];
    const excerpt = this.totals.excerpt(labels, from, until - 1);
    if (excerpt === undefined) return undefined;
    const { times, values: totals } = unpacked(excerpt);
    const { values: starts } = unpacked(this.starts.excerpt(labels, from, until - 1)!);
    const [first, last] = [firstNotBelow(times, from), firstNotBelow(times, until)];
    if (first === last) return undefined;
    const [at, total, since] = [times, totals, starts].map((column) => column.subarray(first, last));
    return { series: id, scope: this.#scope!, lineage: "", times: at, totals: total, starts: since };
  }

  #noteScope(scope: string): void {
    this.#isMixed ||= (this.#scope ??= scope) !== scope;
  }
}

/** A little on either side of the windows shows whether a stream has just begun, and whether it has ended. */
export const MARGIN = RECENT / MILLISECOND;

/** Only for series without lineage ids. */
export const readingsForm: Form<Readings[], ShownReadings> = {
  spanOf: ({ start, end }) => ({ start: start - MARGIN, end: end + MARGIN }),
  begin: (from) => new KeptReadings(new Column(from * MILLISECOND), new Column(from * MILLISECOND)),
  async load(reading, from) {
    const rows = await reading.grouped<ReadingsRow>(
      sql`SELECT series, scope, start, time, value AS total ${from}`,
      (limited) =>
        sql`SELECT ${readingsColumns(sql`time`, sql`total`)}, '' AS lineage FROM ${limited} GROUP BY series, scope`,
    );
    return sourcesBySeries(rows);
  },
};
