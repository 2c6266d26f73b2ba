import { closeSync, existsSync, fsyncSync, mkdirSync, openSync, readdirSync, readSync } from "node:fs";
import { renameSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import type { Content } from "./artifacts.js";

// The Python client uses the same two forms.
/** `<idempotency key>.<number of events>.json`, holding the body of the request. */
export const BATCH_FILE = /^[\w-]+\.\d+\.json$/;
/** `<key>.1.artifact`, holding the path of the request on one line, and then its body. */
export const ARTIFACT_FILE = /^[\w-]+\.1\.artifact$/;

const PIECE_BYTES = 1024 * 1024;

export function sizeOf(content: Content): number {
  return typeof content === "string" ? statSync(content).size : content.length;
}

export function withOpenFile<Result>(path: string, flags: string, work: (file: number) => Result): Result {
  const file = openSync(path, flags, 0o600);
  try {
    return work(file);
  } finally {
    closeSync(file);
  }
}

function append(target: number, content: Content): void {
  if (typeof content !== "string") return writeFileSync(target, content);
  withOpenFile(content, "r", (source) => {
    const piece = Buffer.allocUnsafe(PIECE_BYTES);
    for (let length = readSync(source, piece); length > 0; length = readSync(source, piece))
      writeFileSync(target, piece.subarray(0, length));
  });
}

/** Requests on disk. Several processes may share a folder: what two of them send counts once. */
export class Spool {
  readonly folder: string;
  /** The size of each file, oldest first. */
  readonly #sizes = new Map<string, number>();
  #bytes = 0;

  constructor(
    folder: string,
    private readonly maxBytes: number,
    form: RegExp,
  ) {
    this.folder = resolve(folder);
    const files = existsSync(this.folder) ? readdirSync(this.folder) : [];
    for (const file of files.filter((name) => form.test(name)).sort()) {
      this.#note(file, statSync(join(this.folder, file), { throwIfNoEntry: false })?.size ?? 0);
    }
  }

  get isEmpty(): boolean {
    return this.#sizes.size === 0;
  }

  get events(): number {
    return [...this.#sizes.keys()].reduce((events, file) => events + Number(file.split(".")[1]), 0);
  }

  add(file: string, parts: Content[]): void {
    const size = parts.reduce((total, part) => total + sizeOf(part), 0);
    if (this.#bytes + size > this.maxBytes) {
      throw new Error(`The spool is at its limit of ${this.maxBytes} bytes. Raise maxSpoolBytes.`);
    }
    const path = join(this.folder, file);
    mkdirSync(this.folder, { recursive: true });
    // Renamed into place, so that no reader sees half of it.
    withOpenFile(`${path}.part`, "w", (target) => {
      for (const part of parts) append(target, part);
      fsyncSync(target);
    });
    renameSync(`${path}.part`, path);
    this.#note(file, size);
  }

  /** What `read` makes of the oldest file. */
  oldest<Result>(read: (file: string, path: string) => Result): Result | undefined {
    for (const file of this.#sizes.keys()) {
      try {
        return read(file, join(this.folder, file));
      } catch (error) {
        this.#forget(file);
        // A file that is gone was sent by another process.
        if ((error as NodeJS.ErrnoException).code !== "ENOENT") throw error;
      }
    }
    return undefined;
  }

  remove(file: string): void {
    if (this.#forget(file)) rmSync(join(this.folder, file), { force: true });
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
