import { hash } from "node:crypto";
import { setImmediate as nextTurn } from "node:timers/promises";
import type { Batch } from "../platform/log/batch.js";
import { decodeFrame } from "../platform/log/frame.js";
import type { LogRecord } from "../platform/log/log.js";
import { encodeRecord, recordFrames } from "../platform/log/record.js";
import type { Block, RowOf } from "../platform/store/block.js";
import { deadLettersTable } from "../platform/store/tables.js";
import { CupelError, messageOf } from "../schemas/errors.js";
import { stages } from "./pipeline.js";
import { Work, type Surroundings } from "./work.js";

type DeadLetter = RowOf<typeof deadLettersTable>;

interface Frame {
  offset: number;
  index: number;
  bytes: Buffer;
}

export interface Prepared {
  work: Work;
  blocks: Block[];
  /** Records and batches that could not be processed. */
  poisoned: number;
}

const TURN_MILLIS = 10;

/** A function to call between steps. It lets waiting requests in if the event loop has been held a while. */
function takingTurns(): () => Promise<void> | undefined {
  let since = performance.now();
  return () => {
    if (performance.now() - since < TURN_MILLIS) return undefined;
    return nextTurn().then(() => void (since = performance.now()));
  };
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

async function runStages(
  frames: Frame[],
  deadLetters: DeadLetter[],
  surroundings: Surroundings,
): Promise<Prepared> {
  const takeTurn = takingTurns();
  const batches: Batch[] = [];
  for (const { bytes } of frames) {
    batches.push(decodeFrame(bytes));
    await takeTurn();
  }
  const work = new Work(batches, surroundings);
  for (const stage of stages) {
    await stage.run(work);
    await takeTurn();
  }
  for (const letter of deadLetters) work.addRow(deadLettersTable, letter);
  return { work, blocks: work.blocks(), poisoned: deadLetters.length };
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

/** Turns a range of the log into blocks. Whatever cannot be processed becomes a dead letter, and the rest goes on. */
export async function prepare(
  partition: string,
  records: LogRecord[],
  surroundings: Surroundings,
): Promise<Prepared> {
  const frames: Frame[] = [];
  const deadLetters: DeadLetter[] = [];
  for (const { offset, value } of records) {
    try {
      recordFrames(value).forEach((bytes, index) => frames.push({ offset, index, bytes }));
    } catch (error) {
      deadLetters.push(deadLetter(`${partition}, offset ${offset}`, value, error));
    }
  }

  try {
    return await runStages(frames, deadLetters, surroundings);
  } catch (error) {
    rethrowIfStoreFailed(error);
  }

  // Rare, so it may be slow: try each batch alone to find the ones at fault.
  const sound: Frame[] = [];
  for (const frame of frames) {
    try {
      await runStages([frame], [], surroundings);
      sound.push(frame);
    } catch (error) {
      rethrowIfStoreFailed(error);
      const place = `${partition}, offset ${frame.offset}, batch ${frame.index}`;
      deadLetters.push(deadLetter(place, encodeRecord([frame.bytes]), error, decodeIfPossible(frame.bytes)));
    }
  }
  return runStages(sound, deadLetters, surroundings);
}
