import type { Commit } from "../../platform/flow/progress.js";
import type { Batch } from "../../platform/log/batch.js";
import { decodeFrame } from "../../platform/log/frame.js";
import type { Block, RowOf } from "../../platform/store/block.js";
import { deadLettersTable } from "../../platform/store/tables.js";
import { rangePasses, slicePasses } from "../pipeline.js";
import { RangeKeys } from "../resends/range-keys.js";
import { Work, type Surroundings } from "../work.js";
import { Changes } from "./changes.js";
import { justProcessed } from "./just-processed.js";

/**
 * As objects, the events and spans of a whole range take ten times its size, and V8 would copy them twice and then
 * collect them from its old heap. Those of a slice stay in the CPU's cache, and are gone before it looks.
 */
const SLICE_BYTES = 128 * 1024;

export type DeadLetter = RowOf<typeof deadLettersTable>;

export interface Frame {
  offset: number;
  index: number;
  bytes: Buffer;
}

export interface Prepared {
  blocks: Block[];
  changes: Commit;
  /** Records and batches that could not be processed. */
  poisoned: number;
  /** Call once, when the inserts are over. The blocks' memory may then be used again. */
  settle(isStored: boolean): void;
}

export interface Outcome extends Prepared {
  /** Whole, if this thread had followers when the work began. */
  batches?: Batch[];
}

function* slicesOf(frames: Frame[]): Generator<Batch[]> {
  for (let next = 0; next < frames.length;) {
    const slice: Batch[] = [];
    for (let size = 0; size < SLICE_BYTES && next < frames.length; next++) {
      const { bytes, offset } = frames[next];
      slice.push(Object.assign(decodeFrame(bytes), { offset }));
      size += bytes.length;
    }
    yield slice;
  }
}

function letGoOfEventsAndSpans(batch: Batch): void {
  batch.items.events = [];
  batch.items.spans = [];
  batch.lines = undefined;
}

/** Holds only what it needs, so that the range's batches and rows can go while its blocks are inserted. */
function settlerOf({ scratch, writtenSeries }: Work): Prepared["settle"] {
  return (isStored) => {
    // An insert that failed may still be reading its block.
    if (!isStored) return;
    scratch.release();
    for (const [entry, linked] of writtenSeries) {
      entry.stored = Math.max(entry.stored, linked);
      entry.key = undefined;
    }
  };
}

export async function runPasses(
  frames: Frame[],
  deadLetters: DeadLetter[],
  surroundings: Surroundings,
  storedKeys?: Set<string>,
): Promise<Outcome> {
  const work = Object.assign(new Work([], surroundings), { resendKeys: new RangeKeys(storedKeys) });
  const changes = new Changes();
  const kept: Batch[] = [];
  const setAside = justProcessed.followers > 0 ? new Map<Batch, Batch["items"]>() : undefined;
  let first: Batch | undefined;
  for (const slice of slicesOf(frames)) {
    first ??= slice[0];
    work.batches = slice;
    for (const pass of slicePasses) await pass.run(work);
    work.writeRows();
    work.eventTags.clear();
    for (const batch of work.batches) {
      changes.addEvents(batch);
      setAside?.set(batch, { ...batch.items });
      letGoOfEventsAndSpans(batch);
      kept.push(batch);
    }
  }

  // Keys that this same range wrote before a crash do not count, or the retry would drop its own events.
  const mistaken = await work.resendKeys.mistaken(surroundings.store, surroundings.token);
  if (mistaken.size > 0) {
    work.scratch.release();
    return runPasses(frames, deadLetters, surroundings, mistaken);
  }

  work.batches = kept;
  for (const pass of rangePasses) await pass.run(work);
  for (const letter of deadLetters) work.addRow(deadLettersTable, letter);
  const blocks = work.blocks(first);
  return {
    batches: setAside && [...setAside].map(([batch, items]) => Object.assign(batch, { items })),
    blocks,
    changes: changes.finish(work, blocks),
    poisoned: deadLetters.length,
    settle: settlerOf(work),
  };
}
