import { hash } from "node:crypto";
import { Readable } from "node:stream";
import { CupelError, messageOf, quote } from "../../schemas/common/errors.js";
import { formatTime, type Micros } from "../../schemas/common/time.js";
import { artifactLimits, checkedPath, type Artifact } from "../../schemas/runs/artifacts.js";
import type { FileStorage, OpenFile, StoredFile } from "./storage.js";

/** What a file belongs to, and is erased with. */
export interface Owner {
  kind: "run" | "trace";
  id: string;
}

export interface Upload {
  bytes: AsyncIterable<Uint8Array>;
  /** As the sender announced it, if it did. */
  size?: number;
}

/** Any text as one name of a folder. Capitals are hashed too, since some file systems do not tell them apart. Stored. */
function folderName(text: string): string {
  return /^[a-z0-9][a-z0-9_.-]{0,63}$/.test(text) ? text : `_${hash("sha256", text).slice(0, 40)}`;
}

function rootOf(tenant: string, { kind, id }: Owner): string {
  return `${folderName(tenant)}/${kind}s/${folderName(id)}`;
}

/** The files of runs and traces. They are the only data that is not in the log. */
export class Artifacts {
  /** A cluster has no `storage` until it is told where its nodes share one. */
  constructor(
    private readonly storage: FileStorage | undefined,
    private readonly maxBytes: number,
    /** Throws while the server takes no new data. */
    private readonly requireRoom?: () => void,
  ) {}

  /** Replaces any file at that path, once the new one has arrived whole. */
  async put(tenant: string, owner: Owner, path: string, upload: Upload): Promise<Artifact> {
    const key = `${rootOf(tenant, owner)}/${checkedPath(path)}`;
    if (this.storage === undefined) {
      const message = "This cluster has no place for files. Start its nodes with --artifacts s3://<bucket>.";
      throw new CupelError("conflict", message);
    }
    this.requireRoom?.();
    const checkSize = (bytes: number): void => this.#checkSize(path, bytes);
    checkSize(upload.size ?? 0);
    let size = 0;
    async function* counted(): AsyncGenerator<Uint8Array> {
      for await (const piece of upload.bytes) {
        checkSize((size += piece.length));
        yield piece;
      }
    }
    await this.storage.put(key, Readable.from(counted(), { objectMode: false })).catch(explain);
    return { path, size, modified_at: formatTime(Date.now() * 1000) };
  }

  async open(tenant: string, owner: Owner, path: string): Promise<OpenFile> {
    const key = `${rootOf(tenant, owner)}/${checkedPath(path)}`;
    const file = await this.storage?.open(key).catch(explain);
    if (file !== undefined) return file;
    throw new CupelError("not_found", `The ${owner.kind} ${quote(owner.id)} has no file ${quote(path)}.`);
  }

  /** The file at `path`, or those under it at any depth, in order of their paths. */
  async list(tenant: string, owner: Owner, path = ""): Promise<Artifact[]> {
    const start = rootOf(tenant, owner).length + 1;
    const files = await this.#find(tenant, owner, path, artifactLimits.listedFiles);
    return files
      .map(({ key, size, modified }) => ({ path: key.slice(start), size, modified_at: formatTime(modified) }))
      .sort((left, right) => (left.path < right.path ? -1 : 1));
  }

  /** Removes the file at `path`, or those under it, unless they were written from `before` on. Gives their number. */
  async remove(tenant: string, owner: Owner, path = "", before: Micros = Infinity): Promise<number> {
    const files = await this.#find(tenant, owner, path, Infinity);
    const keys = files.filter(({ modified }) => modified < before).map(({ key }) => key);
    await this.storage?.remove(keys).catch(explain);
    return keys.length;
  }

  async #find(tenant: string, owner: Owner, path: string, most: number): Promise<StoredFile[]> {
    const root = rootOf(tenant, owner);
    const files: StoredFile[] = [];
    const key = path === "" ? root : `${root}/${checkedPath(path)}`;
    try {
      for await (const file of this.storage?.list(key) ?? []) {
        if (files.push(file) > most)
          throw new CupelError("result_too_large", `There are over ${most} files. Ask for one folder.`);
      }
    } catch (error) {
      explain(error);
    }
    return files;
  }

  #checkSize(path: string, bytes: number): void {
    if (bytes <= this.maxBytes) return;
    const problem = `The file ${quote(path)} is over the limit of ${this.maxBytes} bytes`;
    throw new CupelError("body_too_large", `${problem}. Split it, or raise --max-artifact-bytes.`);
  }
}

function explain(cause: unknown): never {
  if (cause instanceof CupelError) throw cause;
  const message = `The storage of files failed: ${messageOf(cause)}. Retry, or check --artifacts.`;
  throw new CupelError("store_unavailable", message, { cause });
}
