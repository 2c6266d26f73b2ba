import { randomUUID } from "node:crypto";
import { mkdir, stat } from "node:fs/promises";
import { join } from "node:path";
import { open, type Database, type RootDatabase } from "lmdb";
import { Bell } from "../waiting.js";
import type { Bounds, Log, LogRecord, Membership, NewRecord, PartitionReader, Positions } from "./log.js";

const READ_WAIT_MILLIS = 5000;
/** Records deleted in one transaction, which appends have to wait for. */
const TRIM_STEP = 1000;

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
    await this.#commit(() => {
      records.forEach(({ value }, index) => void this.#records.put(first + index, value));
      void this.#meta.put("end", end);
    });
    this.#end = end;
    this.#appended.ring();
    return new Map([[0, end]]);
  }

  async #commit(writes: () => void): Promise<void> {
    try {
      await this.root.batch(writes);
    } catch (error) {
      // lmdb gives the cause, such as a full disk, as a second promise.
      await (error as { commitError?: Promise<never> }).commitError;
      throw error;
    }
  }

  async trim(_partition: number, offset: number): Promise<void> {
    const [{ start }] = await this.bounds();
    for (let from = start; from < offset; from += TRIM_STEP) {
      const to = Math.min(from + TRIM_STEP, offset);
      await this.#commit(() => {
        for (let key = from; key < to; key++) void this.#records.remove(key);
      });
    }
  }

  async members(): Promise<number> {
    return 0;
  }

  async bounds(): Promise<Bounds[]> {
    const [start = this.#end] = this.#records.getKeys({ limit: 1 });
    return [{ start, end: this.#end }];
  }

  reader(): PartitionReader {
    return {
      read: async (offset, maxBytes, signal) => {
        const records = this.#readRange(offset, maxBytes);
        if (records.length > 0) return records;
        await this.#appended.wait(READ_WAIT_MILLIS, signal);
        return this.#readRange(offset, maxBytes);
      },
      close: async () => undefined,
    };
  }

  #readRange(start: number, maxBytes: number): LogRecord[] {
    const records: LogRecord[] = [];
    if (start >= this.#end) return records;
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
    if (positions.size > 0) await this.#commit(() => void this.#meta.put(`bookmark:${name}`, [...positions]));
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
    // With it, a failed commit also rejects a promise that nobody holds, which ends the process.
    eventTurnBatching: false,
  });
  return new EmbeddedLog(path, root);
}

/** Copies a log that another process is writing to, as it is at one moment. */
export async function copyLiveLog(path: string, target: string): Promise<void> {
  const root = open({ path, noSubdir: false, readOnly: true, overlappingSync: false });
  try {
    const [start] = root.openDB({ name: "records", encoding: "binary" }).getKeys({ limit: 1 });
    const end = root.openDB({ name: "meta", encoding: "json" }).get("end");
    if ((start ?? end ?? 0) > 0) {
      throw new Error(
        "Retention has trimmed the log, so the store must be copied too. Stop the server first.",
      );
    }
    await mkdir(target);
    await root.backup(target, false);
  } finally {
    await root.close();
  }
}
