import { readFile, stat } from "node:fs/promises";
import { LRUCache } from "lru-cache";
import { replaceFile } from "../../process/durable-files.js";
import type { Bounds, LogRecord } from "../log.js";
import { isIntact } from "../packing/packed-records.js";
import type { Packing } from "../packing/packing.js";
import { upToBytes } from "../record.js";
import { pathOf, type Segment, type SegmentName } from "./segment.js";

/** A segment is unpacked whole, and a reader takes it in several reads. */
const justUnpacked = new LRUCache<PackedSegment, Promise<LogRecord[]>>({
  max: 2,
  ttl: 5000,
  ttlAutopurge: true,
  updateAgeOnGet: true,
});

/** A file of records that are compressed together. It never changes, but may be replaced. */
export class PackedSegment implements Segment {
  readonly kind = "packed";

  private constructor(
    readonly path: string,
    readonly start: number,
    readonly end: number,
    readonly bytes: number,
    private readonly packing: Packing,
  ) {}

  static async open(folder: string, name: SegmentName, packing: Packing): Promise<PackedSegment> {
    const path = pathOf(folder, name);
    return new PackedSegment(path, name.start, name.end, (await stat(path)).size, packing);
  }

  static async write(
    folder: string,
    { start, end }: Bounds,
    records: LogRecord[],
    packing: Packing,
  ): Promise<PackedSegment> {
    const path = pathOf(folder, { start, end, kind: "packed" });
    const packed = await packing.pack(records);
    await replaceFile(path, packed);
    return new PackedSegment(path, start, end, packed.length, packing);
  }

  async read(offset: number, maxBytes: number): Promise<LogRecord[]> {
    let unpacking = justUnpacked.get(this);
    if (unpacking === undefined) {
      justUnpacked.set(this, (unpacking = this.#unpack()));
      unpacking.catch(() => justUnpacked.delete(this));
    }
    const wanted = (await unpacking).filter((record) => record.offset >= offset);
    // Copied, since a reader may move a record's memory to another thread.
    return upToBytes(wanted, maxBytes).map((record) => ({ ...record, value: Buffer.from(record.value) }));
  }

  async close(): Promise<void> {
    justUnpacked.delete(this);
  }

  async #unpack(): Promise<LogRecord[]> {
    const packed = await readFile(this.path);
    if (isIntact(packed)) return this.packing.unpack(packed);
    throw new Error(
      `${this.path} is damaged. Restore it from a backup, or stop Cupel and remove it to go on without its records`,
    );
  }
}
