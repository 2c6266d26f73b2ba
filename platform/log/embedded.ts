import { copyFile, mkdir } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { linkOrCopy, syncFolder } from "../process/durable-files.js";
import { createLogger, type Logger } from "../process/logger.js";
import { Bell } from "../process/waiting.js";
import type { AppendListener, Bounds, FramesEdit, Log, Membership } from "./log.js";
import type { NewRecord, PartitionReader, Positions } from "./log.js";
import { goneUpTo } from "./record.js";
import { convertFirstFormat, hasFirstFormat } from "./segments/first-format.js";
import { LogState, STATE_FILE } from "./segments/log-state.js";
import { Segments } from "./segments/segments.js";
import { Upkeep } from "./segments/upkeep.js";
import { free } from "../bytes/free.js";

const READ_WAIT_MILLIS = 5000;

function sizeOf(records: { value: Buffer }[]): number {
  return records.reduce((bytes, { value }) => bytes + value.length, 0);
}

/** One partition in a folder of segments. The data folder's lock makes this process its only user. */
export class EmbeddedLog implements Log {
  readonly kind = "embedded";
  readonly partitions = 1;
  readonly recordBytes = Infinity;
  readonly #appended = new Bell();
  readonly #upkeep: Upkeep;
  #closing?: Promise<void>;

  constructor(
    private readonly path: string,
    private readonly state: LogState,
    private readonly segments: Segments,
    logger: Logger,
  ) {
    this.#upkeep = new Upkeep(segments, logger);
  }

  async identity(): Promise<string> {
    return this.state.identity;
  }

  /** A folder that is open can be read and written. */
  async check(): Promise<void> {}

  async append(records: NewRecord[], onAppended?: AppendListener): Promise<Positions> {
    this.#requireOpen();
    const first = await this.segments.append(records.map(({ value }) => value));
    this.#appended.ring();
    this.#upkeep.noteAppend(sizeOf(records));
    records.forEach((record, index) => onAppended?.(record, first + index));
    return new Map([[0, first + records.length]]);
  }

  trim(_partition: number, offset: number): Promise<void> {
    return this.#upkeep.trim(offset);
  }

  rewrite(range: Bounds, edit: FramesEdit, signal?: AbortSignal): Promise<void> {
    return this.#upkeep.rewrite(range, edit, signal);
  }

  pack(): Promise<void> {
    return this.#upkeep.packNow();
  }

  async members(): Promise<number> {
    return 0;
  }

  async bounds(): Promise<Bounds[]> {
    return [this.segments.bounds];
  }

  reader(): PartitionReader {
    return {
      read: async (offset, maxBytes, signal) => {
        this.#requireOpen();
        if (offset >= this.segments.bounds.end) await this.#appended.wait(READ_WAIT_MILLIS, signal);
        const { end } = this.segments.bounds;
        if (offset >= end) return [];
        const records = await this.segments.read(offset, maxBytes);
        this.#upkeep.noteRead(sizeOf(records));
        return records.length > 0 ? records : [goneUpTo(end)];
      },
      release: (records) => free(records.map(({ value }) => value)),
      close: async () => undefined,
    };
  }

  async join(_group: string, onAssigned: (partitions: number[]) => void): Promise<Membership> {
    onAssigned([0]);
    return { leave: async () => undefined };
  }

  async loadBookmark(name: string): Promise<Positions> {
    return this.state.bookmark(name);
  }

  async saveBookmark(name: string, positions: Positions): Promise<void> {
    this.#requireOpen();
    if (positions.size > 0) await this.state.saveBookmark(name, positions);
  }

  async size(): Promise<number> {
    return this.segments.list.reduce((total, { bytes }) => total + bytes, 0);
  }

  /**
   * Fills a new folder of the same disk with the log as it is at one moment. From the start of `first` until that
   * moment the log only grows, so a store that `first` copies lacks nothing that the copy of the log does not have.
   */
  snapshot(target: string, first: (bounds: Bounds) => Promise<void>): Promise<void> {
    return this.#upkeep.exclusively(async () => {
      await first(this.segments.bounds);
      await mkdir(target, { recursive: true });
      // Before the records, so that no bookmark is past their end.
      await copyFile(join(this.path, STATE_FILE), join(target, STATE_FILE));
      const { end } = this.segments.bounds;
      await this.segments.closeBelow(end);
      for (const { path, kind, start } of [...this.segments.list]) {
        if (kind !== "tail" && start < end) await linkOrCopy(path, join(target, basename(path)));
      }
      // A log without records still has to say at which offset it goes on.
      await (await Segments.open(target, end)).close();
    });
  }

  close(): Promise<void> {
    return (this.#closing ??= this.#upkeep
      .stop()
      .then(() => this.state.close())
      .then(() => this.segments.close()));
  }

  #requireOpen(): void {
    if (this.#closing !== undefined) throw new Error("the log is closed");
  }
}

export async function openEmbeddedLog(path: string, logger = createLogger()): Promise<EmbeddedLog> {
  await mkdir(path, { recursive: true });
  await syncFolder(dirname(path));
  if (hasFirstFormat(path)) {
    logger.info("Converting the log to the new format. If this is stopped, the next start carries on.");
    await convertFirstFormat(path);
  }
  return new EmbeddedLog(path, await LogState.open(path), await Segments.open(path), logger);
}
