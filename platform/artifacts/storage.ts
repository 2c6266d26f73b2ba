import type { Readable } from "node:stream";
import type { Micros } from "../../schemas/common/time.js";

export interface StoredFile {
  /** Names joined with "/". */
  key: string;
  size: number;
  modified: Micros;
}

export interface OpenFile {
  size: number;
  bytes: Readable;
}

/** Where the bytes of files lie: a folder, or a bucket. Its callers have checked every key. */
export interface FileStorage {
  /** Resolves once the file is durable. If `bytes` fails, what the key held before stays. */
  put(key: string, bytes: Readable): Promise<void>;
  open(key: string): Promise<OpenFile | undefined>;
  /** The file that has this key, and those under it at any depth, in no order. */
  list(key: string): AsyncIterable<StoredFile>;
  remove(keys: string[]): Promise<void>;
  close(): void;
}
