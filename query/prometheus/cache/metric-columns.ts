import type { MetricChange, NewSamples } from "../../../platform/flow/progress.js";
import { MILLISECOND } from "../../../schemas/common/time.js";
import type { KeptSeries } from "./forms.js";

/** Enough for a panel that sets now against a day and a week ago. */
const COLUMNS_PER_SERIES = 3;

/** The columns of one metric's series. */
export class MetricColumns {
  bytes = 0;
  readonly madeAt = Date.now();
  usedAt = Date.now();
  /** Set while the store is being read, with the changes that the read may miss. */
  loading?: { done: Promise<void>; changes: MetricChange[] };
  readonly #bySeries = new Map<bigint, KeptSeries[]>();

  /** Of the columns that hold or border on `start`, the one that reaches furthest. */
  find(id: bigint, start: number): KeptSeries | undefined {
    let found: KeptSeries | undefined;
    for (const column of this.#bySeries.get(id) ?? []) {
      if (column.from <= start && column.until >= (found?.until ?? start)) found = column;
    }
    return found;
  }

  keep(id: bigint, column: KeptSeries): void {
    const before = this.#bySeries.get(id) ?? [];
    const others = before.filter(({ from, until }) => from < column.from || until > column.until);
    const after = [column, ...others.slice(0, COLUMNS_PER_SERIES - 1)];
    for (const { bytes } of before) this.bytes -= bytes;
    for (const { bytes } of after) this.bytes += bytes;
    this.#bySeries.set(id, after);
  }

  /** Applying a change twice does no harm. */
  apply({ samples, earliest }: MetricChange): void {
    if (samples !== undefined) return this.#note(samples);
    if (earliest === Infinity) return;
    for (const columns of this.#bySeries.values()) {
      for (const column of columns) {
        this.bytes -= column.bytes;
        column.endAt(Math.floor(earliest / MILLISECOND));
        this.bytes += column.bytes;
      }
    }
  }

  #note(samples: NewSamples): void {
    const { series } = samples;
    for (let index = 0; index < series.length; index++) {
      for (const column of this.#bySeries.get(series[index]) ?? []) {
        this.bytes -= column.bytes;
        column.follow(samples, index);
        this.bytes += column.bytes;
      }
    }
  }
}
