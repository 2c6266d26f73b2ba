export interface LogRecord {
  offset: number;
  value: Buffer;
}

export interface NewRecord {
  partition: number;
  value: Buffer;
}

/** For each partition, the offset just past a record. */
export type Positions = Map<number, number>;

/** The first offset that a partition still holds, and the one that its next record will get. */
export interface Bounds {
  start: number;
  end: number;
}

export interface PartitionReader {
  /**
   * Gives the records from `offset` on, or from the first one still held if that is later: at least
   * one, and about `maxBytes` at most. With none to give, it waits a while and may return nothing.
   */
  read(offset: number, maxBytes: number, signal?: AbortSignal): Promise<LogRecord[]>;
  close(): Promise<void>;
}

export interface Membership {
  leave(): Promise<void>;
}

/** A durable, partitioned sequence of opaque records. */
export interface Log {
  readonly kind: "embedded" | "kafka";
  readonly partitions: number;
  /** Changes when the log is made anew, since its offsets then start again. */
  identity(): Promise<string>;
  /** Resolves once every record is durable. Callers keep one append in flight. */
  append(records: NewRecord[]): Promise<Positions>;
  bounds(): Promise<Bounds[]>;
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
