import { eventTags } from "../../conventions/event-facts.js";
import type { Batch } from "../../platform/log/batch.js";

export type SharedTags = ReadonlyMap<string, string>;

/** The tags of each of a batch's events. Several passes need them, so they are worked out once. */
export class EventTags {
  readonly #byBatch = new Map<Batch, SharedTags[]>();

  of(batch: Batch): SharedTags[] {
    const { events } = batch.items;
    if (events.length === 0) return [];
    if (!this.#byBatch.has(batch)) this.#byBatch.set(batch, events.map(eventTags));
    return this.#byBatch.get(batch)!;
  }

  clear(): void {
    this.#byBatch.clear();
  }
}
