import type { BatchItems, ItemType, Ordered } from "../../schemas/log/records.js";
import type { SeriesKey } from "../../schemas/metrics/series.js";
import type { Micros } from "../../schemas/common/time.js";
import type { EncodedKey, KeyGroup } from "./encoded-key.js";
import { SampleColumns, type SampleDetails } from "./sample-columns.js";

export { NO_STEP, type SampleDetails } from "./sample-columns.js";

export type ItemLists = { [Type in ItemType]: Ordered<BatchItems[Type]>[] };

/** The bytes of a frame's header, and the lists that were read from them. */
export interface ItemLines extends Pick<ItemLists, "events" | "spans"> {
  header: Buffer;
}

function emptyItemLists(): ItemLists {
  return {
    distributions: [],
    staleMarkers: [],
    exemplars: [],
    descriptions: [],
    events: [],
    spans: [],
    calls: [],
    repricings: [],
    changes: [],
    refused: [],
  };
}

export const itemTypes = Object.keys(emptyItemLists()) as ItemType[];

/** Everything that one request brought. Decoders fill it, the log stores it, processors read it. */
export class Batch {
  /** Of the log record that held it. Whoever reads the log sets it. */
  offset?: number;
  samples = new SampleColumns();
  items = emptyItemLists();
  /** A batch with the same key as an earlier one of its tenant is a resend, and is dropped. */
  resendKey?: string;
  /** Whether its frame lets the processor number its samples as arrivals.ts does. */
  isBulk = false;
  /** Set if its frame has the documents of its events and spans on lines, as item-lines.ts writes them. */
  lines?: ItemLines;
  #added = 0;

  constructor(
    readonly tenant: string,
    readonly receivedAt: Micros,
  ) {}

  /** The time for an item that has none. It rises with each item, so that their order is kept. */
  now(): Micros {
    return this.receivedAt + this.#added;
  }

  addSample(key: EncodedKey | SeriesKey, time: Micros, value: number, details?: SampleDetails): void {
    this.samples.push(key, time, value, this.#added++, details);
  }

  /** A sample of each of a group's own keys, all at one time. */
  addGroup(group: KeyGroup, time: Micros, values: Float64Array): void {
    this.samples.pushGroup(group, time, values, this.#added);
    this.#added += group.keys.length;
  }

  add<Type extends ItemType>(type: Type, item: BatchItems[Type]): void {
    this.take(type, Object.assign({}, item));
  }

  /** As `add`, for an item that is the batch's own from now on, which spares a copy. */
  take<Type extends ItemType>(type: Type, item: BatchItems[Type]): void {
    const ordered = item as Ordered<BatchItems[Type]>;
    ordered.order = this.#added++;
    (this.items[type] as Ordered<BatchItems[Type]>[]).push(ordered);
  }

  get size(): number {
    return itemTypes.reduce((size, type) => size + this.items[type].length, this.samples.length);
  }

  /** Cuts it into runs of `count` items, samples first. */
  cut(count: number): Batch[] {
    const { samples } = this;
    if (samples.hasDetails || this.size > samples.length) {
      let dealt = 0;
      return [...this.split(() => Math.floor(dealt++ / count)).values()];
    }
    return Array.from({ length: Math.ceil(samples.length / count) }, (_, index) => {
      const part = samples.slice(index * count, Math.min((index + 1) * count, samples.length));
      return Object.assign(new Batch(this.tenant, this.receivedAt), { offset: this.offset, samples: part });
    });
  }

  /** Deals the items out to numbered parts. An item for which `partOf` gives `undefined` is left out. */
  split(
    partOf: (order: number, id: string | undefined, type?: ItemType) => number | undefined,
  ): Map<number, Batch> {
    const parts = new Map<number, Batch>();
    const find = (order: number, id: string | undefined, type?: ItemType): Batch | undefined => {
      const number = partOf(order, id, type);
      if (number === undefined) return undefined;
      if (!parts.has(number))
        parts.set(number, Object.assign(new Batch(this.tenant, this.receivedAt), { offset: this.offset }));
      return parts.get(number);
    };

    const { samples } = this;
    for (let row = 0; row < samples.length; row++) {
      const details = samples.detailsAt(row);
      const order = samples.orders[row];
      const part = find(order, details.id);
      const key = samples.keys.encodedAt(samples.series[row]);
      part?.samples.push(key, samples.times[row], samples.values[row], order, details);
    }
    for (const event of this.items.events) find(event.order, event.id)?.items.events.push(event);
    for (const type of itemTypes) {
      if (type === "events") continue;
      for (const item of this.items[type]) {
        const list: unknown[] | undefined = find(item.order, undefined, type)?.items[type];
        list?.push(item);
      }
    }
    return parts;
  }
}
