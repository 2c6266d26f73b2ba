import { setImmediate as nextTurn } from "node:timers/promises";
import { messageOf } from "../../../schemas/common/errors.js";
import type { Logger } from "../../process/logger.js";
import { Turns } from "../../process/turns.js";
import { sleep } from "../../process/waiting.js";
import type { Bounds, FramesEdit, LogRecord } from "../log.js";
import { encodeRecord, readableFrames } from "../record.js";
import type { Segment } from "./segment.js";
import type { Segments } from "./segments.js";

const MEBIBYTE = 1024 * 1024;
/** A smaller tail is left to grow, since each segment has its own copy of the series keys. */
const PACK_TAIL_FROM_BYTES = 4 * MEBIBYTE;
/** Packing leaves the processor to a flood of writes and to their processing, until so much is waiting. */
const MOST_UNPACKED_BYTES = 1024 * MEBIBYTE;
const FLOOD_BYTES_A_SECOND = MEBIBYTE;
const LOOK_MILLIS = 1500;
const RETRY_MILLIS = 30_000;
/** How long edits may hold the event loop. */
const SLICE_MILLIS = 10;

function recordsOf(segment: Segment): Promise<LogRecord[]> {
  return segment.read(segment.start, Infinity);
}

/** Says whether it changed any. */
async function editInPlace(records: LogRecord[], edit: FramesEdit, signal: AbortSignal): Promise<boolean> {
  let hasChanged = false;
  let sliceEnd = performance.now() + SLICE_MILLIS;
  for (const record of records) {
    signal.throwIfAborted();
    const frames = readableFrames(record.value);
    const edited = frames && (await edit(frames, record.offset));
    if (edited !== undefined) record.value = encodeRecord(edited);
    hasChanged ||= edited !== undefined;
    if (performance.now() < sliceEnd) continue;
    await nextTurn();
    sliceEnd = performance.now() + SLICE_MILLIS;
  }
  return hasChanged;
}

/** All that changes closed segments, one thing at a time: packing in the background, trimming and rewriting. */
export class Upkeep {
  readonly #turns = new Turns();
  readonly #stopping = new AbortController();
  #packing?: Promise<void>;
  /** Appended and read. */
  #movedBytes = 0;

  constructor(
    private readonly segments: Segments,
    private readonly logger: Logger,
  ) {
    this.#packIfDue();
  }

  noteAppend(bytes: number): void {
    this.#movedBytes += bytes;
    if (this.segments.list.at(-2)?.kind === "plain" || this.#isTailDue()) this.#packIfDue();
  }

  noteRead(bytes: number): void {
    this.#movedBytes += bytes;
  }

  /** Packs what is waiting, flood or no flood. */
  async packNow(): Promise<void> {
    const { end } = this.segments.bounds;
    while ((this.#nextToPack()?.start ?? end) < end) await this.#packNext();
  }

  trim(offset: number): Promise<void> {
    const { segments } = this;
    const removeWhole = async (): Promise<void> => {
      while (segments.list.length > 1 && segments.list[0].end <= offset) await segments.removeFirst();
    };
    return this.exclusively(async () => {
      // First what needs no room, since the disk may be full.
      await removeWhole();
      await segments.closeBelow(offset);
      await removeWhole();
      const [first] = segments.list;
      if (first.kind === "tail" || first.start >= offset) return;
      await segments.replace(first, await first.read(offset, Infinity), offset);
    });
  }

  rewrite({ start, end }: Bounds, edit: FramesEdit, given?: AbortSignal): Promise<void> {
    const { segments } = this;
    const signal = AbortSignal.any([this.#stopping.signal, ...(given ? [given] : [])]);
    return this.exclusively(async () => {
      await segments.closeBelow(end);
      for (const segment of segments.list.filter((one) => one.end > start && one.start < end)) {
        if (segment.kind === "tail") break;
        const records = await recordsOf(segment);
        const inRange = records.filter(({ offset }) => offset >= start && offset < end);
        if (await editInPlace(inRange, edit, signal)) await segments.replace(segment, records);
      }
    });
  }

  /** While `work` runs, the log changes only by appends. */
  exclusively<Result>(work: () => Promise<Result>): Promise<Result> {
    return this.#turns.take(() => {
      this.#stopping.signal.throwIfAborted();
      return work();
    });
  }

  async stop(): Promise<void> {
    this.#stopping.abort(new Error("the log is closed"));
    await this.segments.interrupt();
    await this.#packing;
    await this.#turns.take(async () => undefined);
  }

  #isTailDue(): boolean {
    return this.segments.list.at(-1)!.bytes >= PACK_TAIL_FROM_BYTES;
  }

  #unpacked(): Segment[] {
    return this.segments.list.filter(
      ({ kind }) => kind === "plain" || (kind === "tail" && this.#isTailDue()),
    );
  }

  #nextToPack(): Segment | undefined {
    return this.#unpacked().at(0);
  }

  #packNext(): Promise<void> {
    return this.exclusively(async () => {
      const segment = this.#nextToPack();
      if (segment === undefined) return;
      await this.segments.closeBelow(segment.end);
      await this.segments.replace(segment, await recordsOf(segment));
    });
  }

  #packIfDue(): void {
    this.#packing ??= this.#packInLulls().finally(() => (this.#packing = undefined));
  }

  async #packInLulls(): Promise<void> {
    const { signal } = this.#stopping;
    let mayPack = false;
    while (this.#nextToPack() !== undefined && !signal.aborted) {
      const [began, bytesBefore] = [performance.now(), this.#movedBytes];
      try {
        await (mayPack ? this.#packNext() : sleep(LOOK_MILLIS, signal));
      } catch (error) {
        if (!signal.aborted) this.logger.warn(`Packing the log will be tried again: ${messageOf(error)}`);
        await sleep(RETRY_MILLIS, signal);
      }
      const seconds = (performance.now() - began) / 1000;
      const waiting = this.#unpacked().reduce((total, { bytes }) => total + bytes, 0);
      mayPack =
        this.#movedBytes - bytesBefore < seconds * FLOOD_BYTES_A_SECOND || waiting > MOST_UNPACKED_BYTES;
    }
  }
}
