import type { SampleLineage } from "../../schemas/lineage.js";
import type { BatchItems, ItemType, Ordered } from "../../schemas/records.js";
import type { SeriesKey } from "../../schemas/series.js";
import type { Micros } from "../../schemas/time.js";

export const NO_STEP = -1;

/** What only some samples have. */
export interface SampleDetails {
  step?: number;
  /** When a running total or a delta began. */
  start?: Micros;
  lineage?: SampleLineage;
  /** The sender's id, which makes a resend harmless. */
  id?: string;
}

/** Samples as columns. The optional ones stay empty until a sample needs them, and may end early. */
export class SampleColumns {
  /** Each distinct series once. `series` holds indexes into it. */
  keys: SeriesKey[] = [];
  series: number[] = [];
  times: Micros[] = [];
  values: number[] = [];
  orders: number[] = [];
  steps: number[] = [];
  starts: Micros[] = [];
  lineages: (SampleLineage | null)[] = [];
  ids: (string | null)[] = [];
  #indexOfKey?: Map<SeriesKey, number>;

  get length(): number {
    return this.series.length;
  }

  push(key: SeriesKey, time: Micros, value: number, order: number, details?: SampleDetails): void {
    const row = this.series.length;
    this.series.push(this.#intern(key));
    this.times.push(time);
    this.values.push(value);
    this.orders.push(order);
    if (details === undefined) return;
    if (details.step !== undefined) setCell(this.steps, row, details.step, NO_STEP);
    if (details.start !== undefined) setCell(this.starts, row, details.start, 0);
    if (details.lineage !== undefined) setCell(this.lineages, row, details.lineage, null);
    if (details.id !== undefined) setCell(this.ids, row, details.id, null);
  }

  keyAt(row: number): SeriesKey {
    return this.keys[this.series[row]];
  }

  detailsAt(row: number): SampleDetails {
    const step = this.steps[row] ?? NO_STEP;
    return {
      step: step === NO_STEP ? undefined : step,
      start: this.starts[row] || undefined,
      lineage: this.lineages[row] ?? undefined,
      id: this.ids[row] ?? undefined,
    };
  }

  #intern(key: SeriesKey): number {
    this.#indexOfKey ??= new Map(this.keys.map((known, index) => [known, index]));
    let index = this.#indexOfKey.get(key);
    if (index === undefined) {
      index = this.keys.push(key) - 1;
      this.#indexOfKey.set(key, index);
    }
    return index;
  }
}

function setCell<T>(column: T[], row: number, value: T, absent: T): void {
  while (column.length < row) column.push(absent);
  column.push(value);
}

export type ItemLists = { [Type in ItemType]: Ordered<BatchItems[Type]>[] };

function emptyItemLists(): ItemLists {
  return {
    distributions: [],
    staleMarkers: [],
    exemplars: [],
    descriptions: [],
    events: [],
    spans: [],
    changes: [],
    refused: [],
  };
}

export const itemTypes = Object.keys(emptyItemLists()) as ItemType[];

/** Everything that one request brought. Decoders fill it, the log stores it, processors read it. */
export class Batch {
  samples = new SampleColumns();
  items = emptyItemLists();
  /** A batch with the same key as an earlier one of its tenant is a resend, and is dropped. */
  resendKey?: string;
  #added = 0;

  constructor(
    readonly tenant: string,
    readonly receivedAt: Micros,
  ) {}

  /** The time for an item that has none. It rises with each item, so that their order is kept. */
  now(): Micros {
    return this.receivedAt + this.#added;
  }

  addSample(key: SeriesKey, time: Micros, value: number, details?: SampleDetails): void {
    this.samples.push(key, time, value, this.#added++, details);
  }

  add<Type extends ItemType>(type: Type, item: BatchItems[Type]): void {
    const list = this.items[type] as Ordered<BatchItems[Type]>[];
    list.push({ ...item, order: this.#added++ });
  }

  get size(): number {
    return itemTypes.reduce((size, type) => size + this.items[type].length, this.samples.length);
  }

  /** Deals the items out to numbered parts. An item for which `partOf` gives `undefined` is left out. */
  split(partOf: (order: number, id: string | undefined) => number | undefined): Map<number, Batch> {
    const parts = new Map<number, Batch>();
    const find = (order: number, id: string | undefined): Batch | undefined => {
      const number = partOf(order, id);
      if (number === undefined) return undefined;
      if (!parts.has(number)) parts.set(number, new Batch(this.tenant, this.receivedAt));
      return parts.get(number);
    };

    const { samples } = this;
    for (let row = 0; row < samples.length; row++) {
      const details = samples.detailsAt(row);
      const order = samples.orders[row];
      const part = find(order, details.id);
      part?.samples.push(samples.keyAt(row), samples.times[row], samples.values[row], order, details);
    }
    for (const event of this.items.events) find(event.order, event.id)?.items.events.push(event);
    for (const type of itemTypes) {
      if (type === "events") continue;
      for (const item of this.items[type]) {
        const list: unknown[] | undefined = find(item.order, undefined)?.items[type];
        list?.push(item);
      }
    }
    return parts;
  }
}
