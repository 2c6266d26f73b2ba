import { randomUUID } from "node:crypto";
import { stat } from "node:fs/promises";
import { join } from "node:path";
import { open, type Database, type RootDatabase } from "lmdb";
import { Bell } from "../waiting.js";
import type { Bounds, Log, LogRecord, Membership, NewRecord, PartitionReader, Positions } from "./log.js";

const READ_WAIT_MILLIS = 5000;

/** One partition in LMDB, keyed by offset. The data folder's lock makes this process its only writer. */
class EmbeddedLog implements Log {
  readonly kind = "embedded";
  readonly partitions = 1;
  readonly #records: Database<Buffer, number>;
  readonly #meta: Database<unknown, string>;
  readonly #appended = new Bell();
  readonly #identity: string;
  #end: number;

  constructor(
    private readonly path: string,
    private readonly root: RootDatabase,
  ) {
    this.#records = root.openDB({ name: "records", encoding: "binary" });
    this.#meta = root.openDB({ name: "meta", encoding: "json" });
    if (this.#meta.get("identity") === undefined) this.#meta.putSync("identity", randomUUID());
    this.#identity = this.#meta.get("identity") as string;
    this.#end = (this.#meta.get("end") as number | undefined) ?? 0;
  }

  async identity(): Promise<string> {
    return this.#identity;
  }

  async append(records: NewRecord[]): Promise<Positions> {
    const first = this.#end;
    const end = first + records.length;
    await this.root.batch(() => {
      records.forEach(({ value }, index) => void this.#records.put(first + index, value));
      void this.#meta.put("end", end);
    });
    this.#end = end;
    this.#appended.ring();
    return new Map([[0, end]]);
  }

  async bounds(): Promise<Bounds[]> {
    const [start = this.#end] = this.#records.getKeys({ limit: 1 });
    return [{ start, end: this.#end }];
  }

  reader(): PartitionReader {
    return {
      read: async (offset, maxBytes, signal) => {
        if (offset >= this.#end) await this.#appended.wait(READ_WAIT_MILLIS, signal);
        return offset < this.#end ? this.#readRange(offset, maxBytes) : [];
      },
      close: async () => undefined,
    };
  }

  #readRange(start: number, maxBytes: number): LogRecord[] {
    const records: LogRecord[] = [];
    let bytes = 0;
    for (const { key, value } of this.#records.getRange({ start, end: this.#end })) {
      records.push({ offset: key, value });
      bytes += value.length;
      if (bytes >= maxBytes) break;
    }
    return records;
  }

  async join(_group: string, onAssigned: (partitions: number[]) => void): Promise<Membership> {
    onAssigned([0]);
    return { leave: async () => undefined };
  }

  async loadBookmark(name: string): Promise<Positions> {
    return new Map(this.#meta.get(`bookmark:${name}`) as [number, number][] | undefined);
  }

  async saveBookmark(name: string, positions: Positions): Promise<void> {
    if (positions.size > 0) await this.#meta.put(`bookmark:${name}`, [...positions]);
  }

  async size(): Promise<number> {
    return (await stat(join(this.path, "data.mdb"))).size;
  }

  async close(): Promise<void> {
    await this.root.close();
  }
}

export function openEmbeddedLog(path: string): Log {
  const root = open({
    path,
    noSubdir: false,
    // A commit must mean "on disk". With overlapping sync, it would only mean "visible".
    overlappingSync: false,
    // Mapping the whole file would make resident memory grow with the log.
    remapChunks: true,
  });
  return new EmbeddedLog(path, root);
}
