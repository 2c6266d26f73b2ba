import { randomUUID } from "node:crypto";
import { createWriteStream } from "node:fs";
import { copyFile, mkdir, open, readdir, rename, rm, rmdir, stat } from "node:fs/promises";
import { dirname, join } from "node:path";
import type { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { CupelError } from "../../schemas/common/errors.js";
import { MILLISECOND } from "../../schemas/common/time.js";
import type { FileStorage, OpenFile, StoredFile } from "./storage.js";

/** Holds each file until it has arrived whole. No tenant's folder begins with a dot. */
const INCOMING = ".incoming";

function hasCode(error: unknown, ...codes: string[]): boolean {
  return codes.includes((error as NodeJS.ErrnoException).code ?? "");
}

function unlessMissing<Result>(work: Promise<Result>): Promise<Result | undefined> {
  return work.catch((error) => (hasCode(error, "ENOENT", "ENOTDIR") ? undefined : Promise.reject(error)));
}

async function flushFolder(path: string): Promise<void> {
  const folder = await open(path, "r");
  await folder.sync().finally(() => folder.close());
}

export class FolderStorage implements FileStorage {
  /** Folders are made and removed in turns, so that none goes just as a file is moved into it. */
  #turn: Promise<unknown> = Promise.resolve();

  constructor(private readonly root: string) {}

  /** Removes what uploads that were cut off by a crash have left, if it has lain for so long. */
  async sweep(idleMillis: number): Promise<void> {
    for await (const { key, modified } of this.list(INCOMING)) {
      if (modified / MILLISECOND <= Date.now() - idleMillis) await rm(join(this.root, key), { force: true });
    }
  }

  async put(key: string, bytes: Readable): Promise<void> {
    const partial = join(this.root, INCOMING, randomUUID());
    await mkdir(dirname(partial), { recursive: true });
    try {
      await pipeline(bytes, createWriteStream(partial, { flush: true }));
      await this.#inTurn(() => this.#move(partial, join(this.root, key)));
    } catch (error) {
      await rm(partial, { force: true });
      if (!hasCode(error, "EISDIR", "ENOTDIR", "EEXIST")) throw error;
      const message = "A file and a folder cannot have the same path. Delete the one that is there first.";
      throw new CupelError("conflict", message, { cause: error });
    }
  }

  async open(key: string): Promise<OpenFile | undefined> {
    const file = await unlessMissing(open(join(this.root, key), "r"));
    if (file === undefined) return undefined;
    const facts = await file.stat();
    if (facts.isFile()) return { size: facts.size, bytes: file.createReadStream() };
    await file.close();
    return undefined;
  }

  async *list(key: string): AsyncGenerator<StoredFile> {
    const path = join(this.root, key);
    const facts = await unlessMissing(stat(path));
    if (facts?.isFile()) yield { key, size: facts.size, modified: Math.floor(facts.mtimeMs) * MILLISECOND };
    if (!facts?.isDirectory()) return;
    for (const name of (await unlessMissing(readdir(path))) ?? []) yield* this.list(`${key}/${name}`);
  }

  async remove(keys: string[]): Promise<void> {
    for (const key of keys) await rm(join(this.root, key), { force: true });
    for (const folder of new Set(keys.map(dirname))) await this.#inTurn(() => this.#prune(folder));
  }

  close(): void {}

  /** Copies every whole file. It may run beside a server, which replaces files at one stroke. */
  async copyTo(target: string): Promise<void> {
    const tenants = (await unlessMissing(readdir(this.root))) ?? [];
    for (const tenant of tenants.filter((name) => name !== INCOMING)) {
      for await (const { key } of this.list(tenant)) {
        await mkdir(dirname(join(target, key)), { recursive: true });
        await unlessMissing(copyFile(join(this.root, key), join(target, key)));
      }
    }
  }

  async #move(from: string, to: string): Promise<void> {
    const firstMade = await mkdir(dirname(to), { recursive: true });
    await rename(from, to);
    // A name is durable only once the folder that holds it is flushed.
    const oldest = dirname(firstMade ?? to);
    for (let folder = dirname(to); folder.length >= oldest.length; folder = dirname(folder))
      await flushFolder(folder);
  }

  /** The name of an empty folder could still tell what was erased. */
  async #prune(key: string): Promise<void> {
    try {
      for (let folder = key; folder !== "."; folder = dirname(folder)) await rmdir(join(this.root, folder));
    } catch (error) {
      if (!hasCode(error, "ENOTEMPTY", "EEXIST", "ENOENT")) throw error;
    }
  }

  #inTurn(step: () => Promise<void>): Promise<void> {
    const turn = this.#turn.then(step, step);
    this.#turn = turn;
    return turn;
  }
}
