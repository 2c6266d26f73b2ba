import type { Micros } from "../../schemas/common/time.js";

export interface LogRecord {
  offset: number;
  /** `BLANK_RECORD` at an offset that holds no data, such as the marker that ends a transaction. */
  value: Buffer;
  /** Unique to one write of the record. The first release gave none, and a copy may drop it. */
  key?: string;
  /** Changes when another broker takes over, which is when a log can lose its newest records. */
  epoch?: number;
  /** Set on a blank that stands for the last offset of a stretch that the log no longer holds. */
  isGone?: boolean;
}

export interface NewRecord {
  partition: number;
  value: Buffer;
}

/** Told of each record that the log has made durable. */
export type AppendListener = (record: NewRecord, offset: number) => void;

/** For each partition, the offset just past a record. */
export type Positions = Map<number, number>;

/** The first offset that a partition still holds, and the one that its next record will get. */
export interface Bounds {
  start: number;
  end: number;
}

/** What a node needs to do with the log. */
export type LogUse = "read" | "write";

/** Thrown by `append` once every other record is durable. No retry can mend it. */
export class RecordsTooLarge extends Error {
  constructor(
    message: string,
    readonly refused: Set<NewRecord>,
    /** Those of the records that the log took. */
    readonly positions: Positions,
  ) {
    super(message);
  }
}

export interface PartitionReader {
  /**
   * Gives the records from `offset` on, or from the first one still held if that is later: at least
   * one, and about `maxBytes` at most. With none to give, it waits a while and may return nothing.
   * Offsets follow one another, except where the log has lost records.
   */
  read(offset: number, maxBytes: number, signal?: AbortSignal): Promise<LogRecord[]>;
  /** Frees the memory of whole reads, none of whose records may be used again. */
  release?(records: LogRecord[]): void;
  close(): Promise<void>;
}

/** Gives the frames that replace those of a record, or `undefined` to keep them. It must be safe to repeat. */
export type FramesEdit = (
  frames: Buffer[],
  offset: number,
) => Uint8Array[] | undefined | Promise<Uint8Array[] | undefined>;

export interface Membership {
  leave(): Promise<void>;
}

/** A durable, partitioned sequence of opaque records. */
export interface Log {
  readonly kind: "embedded" | "kafka";
  readonly partitions: number;
  /** The size up to which the log is expected to take a record. It may take larger ones. */
  readonly recordBytes: number;
  /** Changes when the log is made anew or cut short, since its offsets are then given out again. */
  identity(): Promise<string>;
  /** Throws, with the cause, if the log cannot be reached or would refuse one of `uses`. */
  check(uses: LogUse[]): Promise<void>;
  /** Resolves once every record is durable. Callers keep one append in flight. */
  append(records: NewRecord[], onAppended?: AppendListener): Promise<Positions>;
  /** What is readable ends at another program's first open transaction, though records may be written after it. */
  bounds(of?: "readable" | "written"): Promise<Bounds[]>;
  reader(partition: number): PartitionReader;
  /**
   * Shares the partitions among the live members of a group. This spreads work and guarantees
   * nothing: a frozen member may go on believing that a partition is its own.
   */
  join(group: string, onAssigned: (partitions: number[]) => void): Promise<Membership>;
  /** How many members a group has in other processes. */
  members(group: string): Promise<number>;
  /** Deletes a partition's records below `offset`. */
  trim(partition: number, offset: number): Promise<void>;
  /**
   * Only the embedded log can change its records. Each of `range` that can be read is offered to `edit`, in order,
   * and keeps its offset. Once this resolves, what was replaced is in no file of the log.
   */
  rewrite?(range: Bounds, edit: FramesEdit, signal?: AbortSignal): Promise<void>;
  /** Only the embedded log compresses its records again, and it waits for a lull to do so. This ends the wait. */
  pack?(): Promise<void>;
  /** How long someone else's log keeps a record, and how long a segment may stay open. Infinity stands for no limit. */
  keeping?(): Promise<{ retention: Micros; segment: Micros }>;
  /** Bookmarks are kept with the log, so that they outlive a rebuild of the store. */
  loadBookmark(name: string): Promise<Positions>;
  saveBookmark(name: string, positions: Positions): Promise<void>;
  /** The bytes on disk, where this process can see them. */
  size(): Promise<number | undefined>;
  close(): Promise<void>;
}

export function allPartitions(log: Log): number[] {
  return Array.from({ length: log.partitions }, (_, partition) => partition);
}
