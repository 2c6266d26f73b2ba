import { constants, open, rm } from "node:fs/promises";
import { join } from "node:path";
import type { Block } from "./block.js";

/** A file this large is written over by its table's next block. The system then need not find it fresh pages. */
const REUSE_FROM_BYTES = 1024 * 1024;
const KEEP_MILLIS = 2000;

async function writePieces(path: string, pieces: Uint8Array[], bytes: number): Promise<void> {
  const file = await open(path, constants.O_WRONLY | constants.O_CREAT);
  try {
    const { bytesWritten } = await file.writev(pieces);
    if (bytesWritten < bytes) throw new Error("the disk is full");
    if (bytes >= REUSE_FROM_BYTES) await file.truncate(bytes);
  } finally {
    await file.close();
  }
}

/** chdb takes binary rows only from a file. */
export class IncomingFiles {
  /** By table. */
  readonly #spares = new Map<string, string>();
  readonly #expiry = setTimeout(() => void this.removeSpares().catch(() => undefined), KEEP_MILLIS).unref();
  #files = 0;

  constructor(readonly folder: string) {}

  /** Gives `insert` the path of a file that holds the block. */
  async using({ table, pieces }: Block, insert: (path: string) => Promise<void>): Promise<void> {
    const bytes = pieces.reduce((total, piece) => total + piece.length, 0);
    const isLarge = bytes >= REUSE_FROM_BYTES;
    const path =
      (isLarge ? this.#takeSpare(table) : undefined) ?? join(this.folder, `${this.#files++}.native`);
    try {
      await writePieces(path, pieces, bytes);
      await insert(path);
      if (isLarge && !this.#spares.has(table)) {
        this.#spares.set(table, path);
        this.#expiry.refresh();
      }
    } finally {
      if (this.#spares.get(table) !== path) await rm(path, { force: true });
    }
  }

  async removeSpares(): Promise<void> {
    const paths = [...this.#spares.values()];
    this.#spares.clear();
    for (const path of paths) await rm(path, { force: true });
  }

  #takeSpare(table: string): string | undefined {
    const path = this.#spares.get(table);
    this.#spares.delete(table);
    return path;
  }
}
