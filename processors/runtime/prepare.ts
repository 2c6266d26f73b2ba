import { hash } from "node:crypto";
import type { Batch } from "../../platform/log/batch.js";
import { decodeFrame } from "../../platform/log/frame.js";
import type { LogRecord } from "../../platform/log/log.js";
import { encodeRecord, recordFrames } from "../../platform/log/record.js";
import type { StoreReader } from "../../platform/store/store.js";
import { CupelError, messageOf } from "../../schemas/common/errors.js";
import { justProcessed } from "./just-processed.js";
import type { SeriesCache } from "../metrics/series-cache.js";
import type { Surroundings } from "../work.js";
import { runPasses, type DeadLetter, type Frame, type Outcome, type Prepared } from "./run-passes.js";
import { free } from "../../platform/bytes/free.js";

export type { Prepared };

export interface Range {
  /** The log and the partition, as a dead letter names them. */
  place: string;
  /** It is the same every time that the range is processed. */
  token: string;
  records: LogRecord[];
  /** Whether the records are a copy that nobody else reads. */
  ownsRecords?: boolean;
  isStoreShared?: boolean;
  /** Changes when rows have been deleted, after which a series that was in the store may be there no more. */
  deletions?: number;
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

function framesOf({ place, records }: Range, deadLetters: DeadLetter[]): Frame[] {
  const frames: Frame[] = [];
  for (const { offset, value } of records) {
    try {
      recordFrames(value).forEach((bytes, index) => frames.push({ offset, index, bytes }));
    } catch (error) {
      deadLetters.push(deadLetter(`${place}, offset ${offset}`, value, error));
    }
  }
  return frames;
}

async function processSoundFrames(
  place: string,
  frames: Frame[],
  deadLetters: DeadLetter[],
  surroundings: Surroundings,
): Promise<Outcome> {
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
  const { place, token, records, isStoreShared } = range;
  const deadLetters: DeadLetter[] = [];
  const frames = framesOf(range, deadLetters);
  if (range.ownsRecords) free(records.map(({ value }) => value));
  const surroundings = { store, seriesCache, token, isStoreShared };
  const { batches, ...prepared } = await processSoundFrames(place, frames, deadLetters, surroundings);
  if (batches === undefined) free(frames.map(({ bytes }) => bytes));
  else justProcessed.keep(place, records, batches);
  return prepared;
}
