import { hash } from "node:crypto";
import type { Batch } from "../../platform/log/batch.js";
import { decodeFrame } from "../../platform/log/frame.js";
import type { LogRecord } from "../../platform/log/log.js";
import { encodeRecord, recordFrames } from "../../platform/log/record.js";
import type { Commit } from "../../platform/flow/progress.js";
import type { Block, RowOf } from "../../platform/store/block.js";
import type { StoreReader } from "../../platform/store/store.js";
import { deadLettersTable } from "../../platform/store/tables.js";
import { CupelError, messageOf } from "../../schemas/common/errors.js";
import { changesOf } from "./changes.js";
import { justProcessed } from "./just-processed.js";
import { passes } from "../pipeline.js";
import type { SeriesCache } from "../metrics/series-cache.js";
import { Work, type Surroundings } from "../work.js";

type DeadLetter = RowOf<typeof deadLettersTable>;

interface Frame {
  offset: number;
  index: number;
  bytes: Buffer;
}

export interface Range {
  /** The log and the partition, as a dead letter names them. */
  place: string;
  /** It is the same every time that the range is processed. */
  token: string;
  records: LogRecord[];
  isStoreShared?: boolean;
  /** Changes when rows have been deleted, after which a series that was in the store may be there no more. */
  deletions?: number;
}

export interface Prepared {
  blocks: Block[];
  changes: Commit;
  /** Records and batches that could not be processed. */
  poisoned: number;
  /** Call once, when the inserts are over. The blocks' memory may then be used again. */
  settle(isStored: boolean): void;
}

interface Outcome extends Prepared {
  batches: Batch[];
}

function deadLetter(place: string, record: Buffer, error: unknown, batch?: Batch): DeadLetter {
  return {
    // A record that cannot be read names no tenant, and may hold the data of several.
    tenant: batch?.tenant ?? "",
    time: batch?.receivedAt ?? 0,
    id: hash("sha256", place).slice(0, 24),
    source: "log",
    reason: `The log record at ${place} could not be processed: ${messageOf(error)}.`,
    payload: record.toString("base64"),
    encoding: "base64",
  };
}

/** Holds only what it needs, so that the range's batches and rows can go while its blocks are inserted. */
function settlerOf({ scratch, writtenSeries }: Work): Prepared["settle"] {
  return (isStored) => {
    // An insert that failed may still be reading its block.
    if (!isStored) return;
    scratch.release();
    for (const [entry, linked] of writtenSeries) entry.stored = Math.max(entry.stored, linked);
  };
}

async function runPasses(
  frames: Frame[],
  deadLetters: DeadLetter[],
  surroundings: Surroundings,
): Promise<Outcome> {
  const work = new Work(
    frames.map(({ bytes, offset }) => Object.assign(decodeFrame(bytes), { offset })),
    surroundings,
  );
  for (const pass of passes) await pass.run(work);
  for (const letter of deadLetters) work.addRow(deadLettersTable, letter);
  const blocks = work.blocks();
  const changes = changesOf(work, blocks);
  return { batches: work.batches, blocks, changes, poisoned: deadLetters.length, settle: settlerOf(work) };
}

/** The store being down says nothing about the record. */
function rethrowIfStoreFailed(error: unknown): void {
  if (error instanceof CupelError) throw error;
}

function decodeIfPossible(frame: Buffer): Batch | undefined {
  try {
    const batch = decodeFrame(frame);
    return typeof batch.tenant === "string" && Number.isSafeInteger(batch.receivedAt) ? batch : undefined;
  } catch {
    return undefined;
  }
}

async function processSoundFrames(
  { place, token, records, isStoreShared }: Range,
  store: StoreReader,
  seriesCache: SeriesCache,
): Promise<Outcome> {
  const surroundings = { store, seriesCache, token, isStoreShared };
  const frames: Frame[] = [];
  const deadLetters: DeadLetter[] = [];
  for (const { offset, value } of records) {
    try {
      recordFrames(value).forEach((bytes, index) => frames.push({ offset, index, bytes }));
    } catch (error) {
      deadLetters.push(deadLetter(`${place}, offset ${offset}`, value, error));
    }
  }

  try {
    return await runPasses(frames, deadLetters, surroundings);
  } catch (error) {
    rethrowIfStoreFailed(error);
  }

  // Rare, so it may be slow: try each batch alone to find the ones at fault.
  const sound: Frame[] = [];
  for (const frame of frames) {
    try {
      await runPasses([frame], [], surroundings);
      sound.push(frame);
    } catch (error) {
      rethrowIfStoreFailed(error);
      const spot = `${place}, offset ${frame.offset}, batch ${frame.index}`;
      deadLetters.push(deadLetter(spot, encodeRecord([frame.bytes]), error, decodeIfPossible(frame.bytes)));
    }
  }
  return runPasses(sound, deadLetters, surroundings);
}

/** Turns a range of the log into blocks. Whatever cannot be processed becomes a dead letter, and the rest goes on. */
export async function prepare(range: Range, store: StoreReader, seriesCache: SeriesCache): Promise<Prepared> {
  seriesCache.renewFor(range.deletions);
  const { batches, ...prepared } = await processSoundFrames(range, store, seriesCache);
  justProcessed.keep(range.place, range.records, batches);
  return prepared;
}
