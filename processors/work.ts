import type { Batch } from "../platform/log/batch.js";
import {
  BlockWriter,
  type Block,
  type Columns,
  type Compounds,
  type Table,
} from "../platform/store/block.js";
import type { CallRow } from "../platform/store/model-calls.js";
import type { StoreReader } from "../platform/store/store.js";
import type { Lineage, LineageKey } from "../schemas/traces/lineage.js";
import { MILLISECOND } from "../schemas/common/time.js";
import { Scratch } from "./runtime/scratch.js";
import type { SortedSamples } from "./metrics/sort-samples.js";
import type { SeriesCache, SeriesEntry } from "./metrics/series-cache.js";
import { RangeKeys } from "./resends/range-keys.js";
import { EventTags } from "./events/tags.js";

export interface Surroundings {
  store: StoreReader;
  seriesCache: SeriesCache;
  /** Names the range of the log. It is the same every time that the range is processed. */
  token: string;
  /** Whether other processes may write to the store too, unseen by `seriesCache`. */
  isStoreShared?: boolean;
}

/** A call to a model, before and after an item of `batch` changed it. */
export interface RevisedCall {
  batch: Batch;
  before?: CallRow;
  after: CallRow;
}

function monthsSince1970(batch: Batch | undefined): number {
  const date = new Date((batch?.receivedAt ?? 0) / MILLISECOND);
  return (date.getUTCFullYear() - 1970) * 12 + date.getUTCMonth();
}

/** One range of the log on its way through the passes, and the rows that they make of it. */
export class Work {
  /** Set by `countCalls`. */
  revisedCalls: RevisedCall[] = [];
  /** Set by `resolveSeries`: each series that has samples, and for each batch where its keys are in that list. */
  readonly series: SeriesEntry[] = [];
  readonly slots = new Map<Batch, Uint32Array>();
  /** Set by `resolveSeries`: the series whose rows this range writes, each with its `linked` flag. */
  readonly writtenSeries = new Map<SeriesEntry, number>();
  /** Set by `storeSamples`. */
  sorted?: SortedSamples;
  /** Filled by `dropResent`. */
  resendKeys = new RangeKeys();
  readonly eventTags = new EventTags();
  readonly scratch = new Scratch();

  readonly #rows = new Map<Table<never>, never[]>();
  readonly #writers = new Map<Table<never>, BlockWriter<never>>();

  constructor(
    /** Those of the slice at hand, and after the last slice those of the whole range. */
    public batches: Batch[],
    readonly surroundings: Surroundings,
  ) {}

  addRow<Row>(table: Table<Row>, row: Row): void {
    const rows = this.#rows.get(table as Table<never>) as Row[] | undefined;
    if (rows === undefined) this.#rows.set(table as Table<never>, [row as never]);
    else rows.push(row);
  }

  /** For the hot tables. A table gets its rows either this way, once, or by `addRow`. */
  addColumns<Row>(table: Table<Row>, columns: Columns<Row>, compounds?: Compounds): void {
    this.#writerOf(table).addColumns(columns, compounds);
  }

  /** Turns the rows so far into bytes, and lets go of them. */
  writeRows(): void {
    for (const [table, rows] of this.#rows) this.#writerOf(table).addRows(rows);
    this.#rows.clear();
  }

  /** They go into the partition of the month in which the range's `first` batch came. */
  blocks(first: Batch | undefined): Block[] {
    this.writeRows();
    return [...this.#writers.values()].map((writer) => writer.finish(monthsSince1970(first)));
  }

  #writerOf<Row>(table: Table<Row>): BlockWriter<Row> {
    const writers = this.#writers as Map<unknown, unknown> as Map<Table<Row>, BlockWriter<Row>>;
    if (!writers.has(table)) writers.set(table, new BlockWriter(table, this.scratch.bytes));
    return writers.get(table)!;
  }
}

/** For what a pass keeps from one slice of a range to the next. */
export function perRange<State>(make: (work: Work) => State): (work: Work) => State {
  const states = new WeakMap<Work, State>();
  return (work) => {
    if (!states.has(work)) states.set(work, make(work));
    return states.get(work)!;
  };
}

/** One pass over a range, which does one job. Given the same range, it must make the same rows. */
export interface Pass {
  name: string;
  description: string;
  run(work: Work): void | Promise<void>;
}

/** Lineage as table columns, where a missing id is "". */
export function lineageCells(lineage: Lineage = {}): Record<LineageKey, string> {
  const { work_id = "", plan_id = "", step_id = "", trace_id = "", span_id = "" } = lineage;
  const { experiment_id = "", run_id = "" } = lineage;
  return { work_id, plan_id, step_id, trace_id, span_id, experiment_id, run_id };
}
