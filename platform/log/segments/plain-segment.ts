import { constants, open, rename, type FileHandle } from "node:fs/promises";
import { syncFolder } from "../../process/durable-files.js";
import type { LogRecord } from "../log.js";
import { expandedBytes } from "../record.js";
import { encodeEntry, entriesIn } from "./entries.js";
import { pathOf, type Segment, type SegmentName } from "./segment.js";

/** One call then writes and flushes. Elsewhere the flag does not empty the drive's cache, as `datasync` does. */
const FLUSH_ON_WRITE = process.platform === "linux" ? constants.O_DSYNC : 0;

/** Where an entry lies. */
interface Place {
  /** Just past its last record. */
  endOffset: number;
  position: number;
  size: number;
  expanded: number;
}

/** A file of records as they were appended. */
export class PlainSegment implements Segment {
  readonly start: number;
  end: number;
  kind: "tail" | "plain";
  bytes = 0;
  /** Its records' size after decompression. Of a closed segment that was found on disk, known once it has been read. */
  expanded = 0;
  readonly #places: Place[] = [];
  #indexed?: Promise<void>;

  private constructor(
    private readonly folder: string,
    name: SegmentName,
    private readonly file: FileHandle,
  ) {
    this.start = name.start;
    this.end = name.end;
    this.kind = name.kind === "tail" ? "tail" : "plain";
  }

  static async openClosed(folder: string, name: SegmentName): Promise<PlainSegment> {
    const segment = new PlainSegment(folder, name, await open(pathOf(folder, name), "r"));
    segment.bytes = (await segment.file.stat()).size;
    return segment;
  }

  /** Makes the file if need be, and cuts off an append that a crash has torn. */
  static async openTail(folder: string, start: number): Promise<PlainSegment> {
    const name: SegmentName = { start, end: Infinity, kind: "tail" };
    const file = await open(pathOf(folder, name), constants.O_RDWR | constants.O_CREAT | FLUSH_ON_WRITE);
    try {
      const tail = new PlainSegment(folder, name, file);
      tail.bytes = (await file.stat()).size;
      await tail.#index();
      const last = tail.#places.at(-1);
      tail.end = last?.endOffset ?? start;
      tail.bytes = last === undefined ? 0 : last.position + last.size;
      await file.truncate(tail.bytes);
      // A process that was killed may have written an entry and not flushed it, and it is about to be processed.
      await file.sync();
      await syncFolder(folder);
      return tail;
    } catch (error) {
      await file.close();
      throw error;
    }
  }

  get path(): string {
    return pathOf(this.folder, this);
  }

  /** Resolves once the records are on disk. */
  async append(values: Buffer[]): Promise<void> {
    const pieces = encodeEntry(this.end, values);
    const size = pieces.reduce((total, piece) => total + piece.length, 0);
    try {
      const { bytesWritten } = await this.file.writev(pieces, this.bytes);
      if (bytesWritten < size) throw new Error("the disk is full");
      if (FLUSH_ON_WRITE === 0) await this.file.datasync();
    } catch (error) {
      // Should this fail too, the next append writes over what is left.
      await this.file.truncate(this.bytes).catch(() => undefined);
      throw error;
    }
    this.end += values.length;
    this.#note(this.end, this.bytes, size, values);
    this.bytes += size;
  }

  async stopAppends(): Promise<void> {
    await rename(this.path, pathOf(this.folder, { start: this.start, end: this.end, kind: "plain" }));
    this.kind = "plain";
  }

  async read(offset: number, maxBytes: number): Promise<LogRecord[]> {
    await this.#index();
    const places = this.#places;
    const first = this.#firstPlacePast(offset);
    if (first === places.length) return [];
    let last = first;
    for (let bytes = places[first].expanded; bytes < maxBytes && last + 1 < places.length;)
      bytes += places[++last].expanded;
    const { position } = places[first];
    const entries = entriesIn(await this.#readBytes(position, places[last].position + places[last].size));
    return [...entries].flatMap(({ records }) => records).filter((record) => record.offset >= offset);
  }

  close(): Promise<void> {
    return this.file.close();
  }

  #index(): Promise<void> {
    return (this.#indexed ??= this.#readBytes(0, this.bytes).then(
      (bytes) => {
        for (const { position, size, records } of entriesIn(bytes)) {
          const [first, last] = [records[0].offset, records.at(-1)!.offset];
          if (first < (this.#places.at(-1)?.endOffset ?? this.start) || last >= this.end) continue;
          const values = records.map(({ value }) => value);
          this.#note(last + 1, position, size, values);
        }
      },
      (error) => {
        this.#indexed = undefined;
        throw error;
      },
    ));
  }

  #note(endOffset: number, position: number, size: number, values: Buffer[]): void {
    const expanded = values.reduce((total, value) => total + expandedBytes(value), 0);
    this.#places.push({ endOffset, position, size, expanded });
    this.expanded += expanded;
  }

  #firstPlacePast(offset: number): number {
    let [low, high] = [0, this.#places.length];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (this.#places[middle].endOffset <= offset) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  async #readBytes(from: number, to: number): Promise<Buffer> {
    const bytes = Buffer.allocUnsafeSlow(to - from);
    const { bytesRead } = await this.file.read(bytes, 0, bytes.length, from);
    if (bytesRead < bytes.length) throw new Error(`${this.path} is shorter than it was`);
    return bytes;
  }
}
