import { rm } from "node:fs/promises";
import { syncFolder } from "../../process/durable-files.js";
import { Turns } from "../../process/turns.js";
import type { Bounds, LogRecord } from "../log.js";
import { Packing } from "../packing/packing.js";
import { expandedBytes, upToBytes } from "../record.js";
import { PackedSegment } from "./packed-segment.js";
import { PlainSegment } from "./plain-segment.js";
import { recoverSegments, type Segment } from "./segment.js";

/** After decompression. It bounds the memory and the time that packing, unpacking or rewriting a segment takes. */
const SEGMENT_BYTES = 32 * 1024 * 1024;

/**
 * The files of the embedded log, in order. Appends and reads may come at any time.
 * Callers of `replace` and `removeFirst` take turns.
 */
export class Segments {
  readonly #writing = new Turns();
  #removing?: Promise<void>;

  /** `all` is never empty, so that the names of the files always tell where the log ends. */
  private constructor(
    private readonly folder: string,
    private readonly packing: Packing,
    private readonly all: Segment[],
  ) {}

  /** A folder without segments begins at `firstOffset`. */
  static async open(folder: string, firstOffset = 0): Promise<Segments> {
    const packing = new Packing();
    const all: Segment[] = [];
    for (const name of await recoverSegments(folder)) {
      if (name.kind === "packed") all.push(await PackedSegment.open(folder, name, packing));
      else if (name.kind === "plain") all.push(await PlainSegment.openClosed(folder, name));
      else all.push(await PlainSegment.openTail(folder, name.start));
    }
    if (all.length === 0) all.push(await PlainSegment.openTail(folder, firstOffset));
    return new Segments(folder, packing, all);
  }

  get bounds(): Bounds {
    return { start: this.all[0].start, end: this.#last.end };
  }

  get list(): readonly Segment[] {
    return this.all;
  }

  get #last(): Segment {
    return this.all.at(-1)!;
  }

  /** Gives the offset of the first. */
  append(values: Buffer[]): Promise<number> {
    return this.#writing.take(async () => {
      const { end } = this.#last;
      if (values.length === 0) return end;
      if ((await this.#tail()).expanded >= SEGMENT_BYTES) await this.#beginTail();
      await (await this.#tail()).append(values);
      return end;
    });
  }

  /** Afterwards no record below `offset` is in the tail. */
  closeBelow(offset: number): Promise<void> {
    return this.#writing.take(async () => {
      const { start, end } = await this.#tail();
      if (start < Math.min(offset, end)) await this.#beginTail();
    });
  }

  /** The records from `offset` on, about `maxBytes` of them once they are expanded. */
  async read(offset: number, maxBytes: number): Promise<LogRecord[]> {
    let records: LogRecord[] = [];
    let bytes = 0;
    for (let next = offset; records.length === 0 || bytes < maxBytes;) {
      const segment = this.firstPast(next);
      if (segment === undefined) break;
      const { end, kind } = segment;
      const found = await this.#readUnlessReplaced(segment, next, maxBytes - bytes);
      if (found === undefined) continue;
      const more = upToBytes(found, maxBytes - bytes);
      records = records.concat(more);
      bytes += more.reduce((total, { value }) => total + expandedBytes(value), 0);
      next = more.length === 0 ? end : more.at(-1)!.offset + 1;
      // A reader that has caught up must not chase the writer.
      if (kind === "tail") break;
    }
    return records;
  }

  /** The first segment that ends after `offset`. */
  firstPast(offset: number): Segment | undefined {
    // Most readers are at the end.
    const index = this.all.findLastIndex(({ end }) => end <= offset);
    return this.all.at(index + 1);
  }

  /** Puts a packed segment of `records` in the place of a closed one, and removes the old file. */
  async replace(old: Segment, records: LogRecord[], start = old.start): Promise<void> {
    const packed = await PackedSegment.write(this.folder, { start, end: old.end }, records, this.packing);
    // If the old file cannot be removed, the segment stays, so that a second try does not overlook its bytes.
    if (packed.path !== old.path) await this.#removeFile(old, () => this.#swap(old, packed));
    else this.#swap(old, packed);
    await old.close();
  }

  /** It must be closed, and not the only one. */
  async removeFirst(): Promise<void> {
    const [first] = this.all;
    await this.#removeFile(first, () => this.all.shift());
    await first.close();
  }

  /** Makes work on a thread fail at once. */
  interrupt(): Promise<void> {
    return this.packing.close();
  }

  close(): Promise<void> {
    return this.#writing.take(async () => {
      await Promise.all([this.packing.close(), ...this.all.map((segment) => segment.close())]);
    });
  }

  #swap(old: Segment, packed: Segment): void {
    this.all[this.all.indexOf(old)] = packed;
  }

  async #removeFile({ path }: Segment, forget: () => void): Promise<void> {
    this.#removing = rm(path, { force: true }).then(forget);
    await this.#removing;
    await syncFolder(this.folder);
  }

  async #readUnlessReplaced(
    segment: Segment,
    offset: number,
    maxBytes: number,
  ): Promise<LogRecord[] | undefined> {
    try {
      return await segment.read(offset, maxBytes);
    } catch (error) {
      // A segment is listed until its file has gone.
      await this.#removing?.catch(() => undefined);
      if (this.all.includes(segment)) throw error;
      return undefined;
    }
  }

  /** There is none only if making it has failed, as on a full disk. */
  async #tail(): Promise<PlainSegment> {
    if (this.#last.kind !== "tail") this.all.push(await PlainSegment.openTail(this.folder, this.#last.end));
    return this.#last as PlainSegment;
  }

  async #beginTail(): Promise<void> {
    await (await this.#tail()).stopAppends();
    await this.#tail();
  }
}
