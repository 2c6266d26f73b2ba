import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync } from "node:fs";
import { statSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import type { SealedBatch } from "./transport.js";

/** `<idempotency key>.<number of events>.json`, holding the body. The Python client uses the same form. */
const BATCH_FILE = /^([\w-]+)\.(\d+)\.json$/;

function fileOf({ key, events }: SealedBatch): string {
  return `${key}.${events}.json`;
}

/** Batches on disk. Several processes may share a folder: a batch that two of them send counts once. */
export class Spool {
  readonly #folder: string;
  /** The size of each file, oldest first. */
  readonly #sizes = new Map<string, number>();
  #bytes = 0;

  constructor(
    folder: string,
    private readonly maxBytes: number,
  ) {
    this.#folder = resolve(folder);
    const files = existsSync(this.#folder) ? readdirSync(this.#folder) : [];
    for (const file of files.filter((name) => BATCH_FILE.test(name)).sort()) {
      this.#note(file, statSync(join(this.#folder, file), { throwIfNoEntry: false })?.size ?? 0);
    }
  }

  get isEmpty(): boolean {
    return this.#sizes.size === 0;
  }

  get events(): number {
    return [...this.#sizes.keys()].reduce((events, file) => events + Number(file.split(".")[1]), 0);
  }

  add(batch: SealedBatch): void {
    if (this.#bytes + batch.body.length > this.maxBytes) {
      throw new Error(`The spool is at its limit of ${this.maxBytes} bytes. Raise maxSpoolBytes.`);
    }
    const path = join(this.#folder, fileOf(batch));
    mkdirSync(this.#folder, { recursive: true });
    // Renamed into place, so that no reader sees half a batch.
    writeFileSync(`${path}.part`, batch.body, { flush: true, mode: 0o600 });
    renameSync(`${path}.part`, path);
    this.#note(fileOf(batch), batch.body.length);
  }

  oldest(): SealedBatch | undefined {
    for (const file of this.#sizes.keys()) {
      const [, key, events] = BATCH_FILE.exec(file)!;
      try {
        return { key, events: Number(events), body: readFileSync(join(this.#folder, file)) };
      } catch (error) {
        this.#forget(file);
        // A file that is gone was sent by another process.
        if ((error as NodeJS.ErrnoException).code !== "ENOENT") throw error;
      }
    }
    return undefined;
  }

  remove(batch: SealedBatch): void {
    if (this.#forget(fileOf(batch))) rmSync(join(this.#folder, fileOf(batch)), { force: true });
  }

  #note(file: string, bytes: number): void {
    this.#sizes.set(file, bytes);
    this.#bytes += bytes;
  }

  #forget(file: string): boolean {
    this.#bytes -= this.#sizes.get(file) ?? 0;
    return this.#sizes.delete(file);
  }
}
