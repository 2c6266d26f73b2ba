import { randomUUID } from "node:crypto";
import { mkdir, stat } from "node:fs/promises";
import { join } from "node:path";
import { open, type RootDatabase } from "lmdb";
import { Bell } from "../process/waiting.js";
import { Gate } from "./gate.js";
import { LogFile, tablesOf, type Tables } from "./log-file.js";
import type { AppendListener, Bounds, Log, LogRecord, Membership } from "./log.js";
import type { NewRecord, PartitionReader, Positions } from "./log.js";
import { goneUpTo } from "./record.js";

const READ_WAIT_MILLIS = 5000;
/** Records deleted in one transaction, which appends have to wait for. */
const TRIM_STEP = 1000;
/** What may be read before the file is unmapped. Mapped pages count as the memory of the process. */
const MAX_MAPPED_BYTES = 32 * 1024 * 1024;

/** One partition in LMDB, keyed by offset. The data folder's lock makes this process its only writer. */
class EmbeddedLog implements Log {
  readonly kind = "embedded";
  readonly partitions = 1;
  readonly recordBytes = Infinity;
  readonly #appended = new Bell();
  readonly #identity: string;
  #end: number;
  #mappedBytes = 0;

  constructor(
    private readonly file: LogFile,
    { meta }: Tables,
  ) {
    if (meta.get("identity") === undefined) meta.putSync("identity", randomUUID());
    this.#identity = meta.get("identity") as string;
    this.#end = (meta.get("end") as number | undefined) ?? 0;
  }

  async identity(): Promise<string> {
    return this.#identity;
  }

  /** A file that is open can be read and written. */
  async check(): Promise<void> {}

  async append(records: NewRecord[], onAppended?: AppendListener): Promise<Positions> {
    const first = this.#end;
    const end = first + records.length;
    await this.file.commit((tables) => {
      records.forEach(({ value }, index) => void tables.records.put(first + index, value));
      void tables.meta.put("end", end);
    });
    this.#end = end;
    this.#appended.ring();
    records.forEach((record, index) => onAppended?.(record, first + index));
    return new Map([[0, end]]);
  }

  async trim(_partition: number, offset: number): Promise<void> {
    const [{ start }] = await this.bounds();
    for (let from = start; from < offset; from += TRIM_STEP) {
      const to = Math.min(from + TRIM_STEP, offset);
      await this.file.commit(({ records }) => {
        for (let key = from; key < to; key++) void records.remove(key);
      });
    }
  }

  async members(): Promise<number> {
    return 0;
  }

  bounds(): Promise<Bounds[]> {
    return this.file.read(({ records }) => {
      const [start = this.#end] = records.getKeys({ limit: 1 });
      return [{ start, end: this.#end }];
    });
  }

  reader(): PartitionReader {
    return {
      read: async (offset, maxBytes, signal) => {
        const end = this.#end;
        const records = await this.#readRange(offset, maxBytes);
        if (records.length > 0) return records;
        if (offset < end) return [goneUpTo(end)];
        // An append may have rung meanwhile.
        if (this.#end === end) await this.#appended.wait(READ_WAIT_MILLIS, signal);
        return this.#readRange(offset, maxBytes);
      },
      close: async () => undefined,
    };
  }

  async #readRange(start: number, maxBytes: number): Promise<LogRecord[]> {
    const records: LogRecord[] = [];
    if (start >= this.#end) return records;
    let bytes = 0;
    await this.file.read((tables) => {
      for (const { key, value } of tables.records.getRange({ start, end: this.#end })) {
        records.push({ offset: key, value });
        bytes += value.length;
        if (bytes >= maxBytes) break;
      }
    });
    this.#mappedBytes += bytes;
    if (this.#mappedBytes >= MAX_MAPPED_BYTES) {
      this.#mappedBytes = 0;
      await this.file.unmap();
    }
    return records;
  }

  async join(_group: string, onAssigned: (partitions: number[]) => void): Promise<Membership> {
    onAssigned([0]);
    return { leave: async () => undefined };
  }

  async loadBookmark(name: string): Promise<Positions> {
    const saved = await this.file.read(({ meta }) => meta.get(`bookmark:${name}`));
    return new Map(saved as [number, number][] | undefined);
  }

  async saveBookmark(name: string, positions: Positions): Promise<void> {
    if (positions.size > 0)
      await this.file.commit(({ meta }) => void meta.put(`bookmark:${name}`, [...positions]));
  }

  async size(): Promise<number> {
    return (await stat(join(this.file.path, "data.mdb"))).size;
  }

  close(): Promise<void> {
    return this.file.close();
  }
}

export async function openEmbeddedLog(path: string): Promise<Log> {
  const file = new LogFile(path);
  return file.read((tables) => new EmbeddedLog(file, tables));
}

async function copyUntrimmed(root: RootDatabase, target: string): Promise<void> {
  const { records, meta } = tablesOf(root);
  const [start] = records.getKeys({ limit: 1 });
  const end = meta.get("end") as number | undefined;
  if ((start ?? end ?? 0) > 0) {
    throw new Error("Retention has trimmed the log, so the store must be copied too. Stop the server first.");
  }
  await mkdir(target);
  await root.backup(target, false);
}

/** Copies a log that another process is writing to, as it is at one moment. */
export async function copyLiveLog(path: string, target: string): Promise<void> {
  const gate = new Gate(path);
  try {
    const root = gate.pass(() => open({ path, noSubdir: false, readOnly: true, overlappingSync: false }));
    await copyUntrimmed(root, target).finally(() => gate.pass(() => root.close()));
  } finally {
    await gate.close();
  }
}
