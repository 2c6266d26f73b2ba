import { hash, randomUUID } from "node:crypto";
import type { LogRecord } from "../log/log.js";
import { BLANK_RECORD } from "../log/record.js";
import { blockOfRows } from "../store/block.js";
import { sql, type Sql } from "../store/sql.js";
import { selectRows, type Store } from "../store/store.js";
import { logRecordsTable } from "./tables.js";

/** One partition of one log. */
export interface Place {
  log: string;
  partition: number;
}

/** 96 bits of SHA-256. Stored, so it cannot change. */
export function fingerprintOf(value: Buffer): string {
  return hash("sha256", value, "base64url").slice(0, 16);
}

function keyHashOf({ key }: LogRecord): number {
  return key === undefined ? 0 : hash("sha256", key, "buffer").readUInt32LE() || 1;
}

function isAmong(fingerprints: string[]): Sql {
  // One long text parses far faster than a list of as many literals.
  return sql`fingerprint IN (SELECT arrayJoin(splitByChar(',', ${fingerprints.join(",")})))`;
}

function isAt({ log, partition }: Place): Sql {
  return sql`log = ${log} AND partition = ${partition}`;
}

/**
 * A fingerprint of every record that the store has taken. Offsets say how far the store has come through one log;
 * this says the same of a copy of it, whatever the copy's offsets and partitions.
 */
export class RecordBook {
  constructor(private readonly store: Store) {}

  /** Call once all the rows of the range are stored, so that an entry proves them. Repeating it is harmless. */
  async enter(place: Place, rangeStart: number, records: LogRecord[]): Promise<void> {
    if (records.length === 0) return;
    const rows = records.map((record) => ({
      ...place,
      fingerprint: fingerprintOf(record.value),
      key: keyHashOf(record),
      offset: record.offset,
      range_start: rangeStart,
    }));
    await this.store.insert(blockOfRows(logRecordsTable, rows), randomUUID());
  }

  /** Those of the records that the store has taken from any log but `log`. */
  async takenElsewhere(log: string, records: LogRecord[]): Promise<Set<LogRecord>> {
    const withData = records.filter(({ value }) => !value.equals(BLANK_RECORD));
    if (withData.length === 0) return new Set();
    const fingerprints = withData.map(({ value }) => fingerprintOf(value));
    const rows = await selectRows<{ fingerprint: string; keys: number[] }>(
      this.store,
      sql`SELECT fingerprint, groupUniqArray(key) AS keys FROM log_records
          WHERE ${isAmong(fingerprints)} AND log != ${log} GROUP BY fingerprint`,
    );
    const keysByFingerprint = new Map(rows.map(({ fingerprint, keys }) => [fingerprint, keys]));
    // Two nodes can write the same bytes in one millisecond. Their keys tell them apart, unless a copy dropped them.
    const isTaken = (record: LogRecord, index: number): boolean => {
      const keys = keysByFingerprint.get(fingerprints[index]) ?? [];
      return keys.some((key) => key === 0 || record.key === undefined || key === keyHashOf(record));
    };
    return new Set(withData.filter(isTaken));
  }

  async known(fingerprints: string[]): Promise<Set<string>> {
    const rows = await selectRows<{ fingerprint: string }>(
      this.store,
      sql`SELECT DISTINCT fingerprint FROM log_records WHERE ${isAmong(fingerprints)}`,
    );
    return new Set(rows.map(({ fingerprint }) => fingerprint));
  }

  /** Whether the store took some other record from this record's offset. */
  async contradicts(place: Place, { offset, value }: LogRecord): Promise<boolean> {
    const atOffset = sql`${isAt(place)} AND offset = ${offset}`;
    // The first question has the table's order on its side, and nearly always settles it.
    if (await this.#has(sql`fingerprint = ${fingerprintOf(value)} AND ${atOffset}`)) return false;
    return this.#has(atOffset);
  }

  /** Whether the range that begins at `rangeStart` is entered, and so stored whole. */
  hasRange(place: Place, rangeStart: number): Promise<boolean> {
    return this.#has(sql`${isAt(place)} AND range_start = ${rangeStart}`);
  }

  async #has(condition: Sql): Promise<boolean> {
    return (
      (await selectRows(this.store, sql`SELECT 1 FROM log_records WHERE ${condition} LIMIT 1`)).length > 0
    );
  }
}
