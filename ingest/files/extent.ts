import type { Batch } from "../../platform/log/batch.js";
import { nameDigest, seriesId } from "../../platform/log/digests.js";
import type { Json } from "../../schemas/common/json.js";
import { IMPORT_EXTENTS, type ImportExtent } from "../../schemas/erasures.js";
import type { DocumentChange } from "../../schemas/log/records.js";

/** With more, an import's items are known only by when they arrived. */
const MOST_LISTED = 5000;

/** Notes what an import brings, so that an erasure can take it back. */
export class Extent {
  readonly #edges: number[] = [];
  readonly #series = new Set<string>();
  readonly #eventNames = new Set<string>();
  readonly #parts = new Set<string>();
  #hasOtherItems = false;

  constructor(
    private readonly tenant: string,
    private readonly importId: string,
  ) {}

  note(batch: Batch, partKey: string | undefined): void {
    const { samples, items } = batch;
    this.#edges.push(batch.receivedAt, batch.now());
    if (partKey !== undefined) this.#parts.add(partKey);
    // The series that events give are known only to the processors.
    this.#hasOtherItems ||= batch.size > samples.length + items.refused.length;
    for (let index = 0; index < samples.keys.length && this.#series.size <= MOST_LISTED; index++)
      this.#series.add(samples.keys.at(index));
    for (const { name } of items.events) if (this.#eventNames.size <= MOST_LISTED) this.#eventNames.add(name);
  }

  toChange(): DocumentChange {
    const listsSeries = !this.#hasOtherItems && this.#series.size <= MOST_LISTED;
    const extent: ImportExtent = {
      edges: this.#edges,
      series: listsSeries ? [...this.#series].map((key) => String(seriesId(this.tenant, key))) : undefined,
      eventDigests: this.#eventNames.size <= MOST_LISTED ? [...this.#eventNames].map(nameDigest) : undefined,
      parts: [...this.#parts],
    };
    return { collection: IMPORT_EXTENTS, id: this.importId, body: extent as unknown as Json };
  }
}
