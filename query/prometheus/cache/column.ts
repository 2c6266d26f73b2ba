import { firstNotBelow } from "../../../analysis/collections.js";
import { Room, type Labels, type PackedSeries, type StoredSeries } from "../engine/index.js";
import { bytesOfNumbers, packNumbers, unpackNumbers, type PackedNumbers } from "./packed-numbers.js";

const BLOCK_SAMPLES = 1024;
/** Fewer samples than this are not worth packing. */
const TAIL_SAMPLES = 32;
/** Each late sample costs the repacking of a block. More than this between two reads are left to the store. */
const MOST_LATE_SAMPLES = 8;
/** What the objects of a column and of a block take, besides their numbers. */
const COLUMN_BYTES = 320;
const BLOCK_BYTES = 600;

interface Samples {
  times: Float64Array;
  values: Float64Array;
}

interface Block {
  count: number;
  /** The times of its first and last sample. */
  first: number;
  last: number;
  times: PackedNumbers;
  values: PackedNumbers;
}

/** Some blocks and the samples after them. Blocks never change and a tail only grows, so it stays as it was made. */
class Excerpt implements PackedSeries {
  readonly #tailLength: number;

  constructor(
    readonly labels: Labels,
    public size: number,
    private readonly blocks: readonly Block[],
    private readonly tail: readonly number[],
  ) {
    this.#tailLength = tail.length;
  }

  unpack(room: Room): StoredSeries {
    const { blocks, tail } = this;
    const { times, values } = room.take(
      blocks.reduce((total, { count }) => total + count, this.#tailLength / 2),
    );
    let at = 0;
    for (const block of blocks) {
      unpackNumbers(block.times, times, at);
      unpackNumbers(block.values, values, at);
      at += block.count;
    }
    for (let index = 0; index < this.#tailLength; index += 2, at++) {
      times[at] = tail[index];
      values[at] = tail[index + 1];
    }
    return { labels: this.labels, times, values };
  }
}

const noLabels: Labels = new Map();
const spare = new Room();

/** The arrays are valid until the next call. */
function samplesOf(blocks: Block[], tail: number[]): Samples {
  return new Excerpt(noLabels, 0, blocks, tail).unpack(spare);
}

function blockOf(times: Float64Array, values: Float64Array): Block {
  const count = times.length;
  return {
    count,
    first: times[0],
    last: times[count - 1],
    times: packNumbers(times),
    values: packNumbers(values),
  };
}

function inserted(numbers: Float64Array, index: number, number: number): Float64Array {
  const longer = new Float64Array(numbers.length + 1);
  longer.set(numbers.subarray(0, index));
  longer[index] = number;
  longer.set(numbers.subarray(index), index + 1);
  return longer;
}

/** Every sample that one series has from `from` up to `until`, with at most one at each time. */
export class Column {
  until: number;
  /** Replaced and never changed, since excerpts share it. */
  #blocks: readonly Block[] = [];
  #blockBytes = 0;
  /** The time and the value of each sample after the blocks. It is only added to, or replaced. */
  #tail: number[] = [];
  #lateSamples = 0;

  constructor(readonly from: number) {
    this.until = from;
  }

  get bytes(): number {
    return COLUMN_BYTES + this.#blockBytes + 12 * this.#tail.length;
  }

  copy(): Column {
    const copy = new Column(this.from);
    copy.until = this.until;
    copy.#setBlocks(this.#blocks);
    copy.#tail = [...this.#tail];
    return copy;
  }

  /** Takes what the store has up to `until`, in order of time. What is before the column's end is known already. */
  extend(until: number, samples?: Samples): void {
    if (samples !== undefined)
      this.#append(samples, firstNotBelow(samples.times, this.until), samples.times.length);
    this.until = until;
  }

  /** Takes a sample that has just been stored. One that it cannot place ends the column, and the store gives the rest anew. */
  note(time: number, value: number): void {
    if (time < this.from || time >= this.until) return;
    const tail = this.#tail;
    const last = tail.length > 0 ? tail[tail.length - 2] : (this.#blocks.at(-1)?.last ?? -Infinity);
    if (time > last) {
      if (tail.push(time, value) >= 2 * TAIL_SAMPLES) this.#seal();
    } else if (!this.#placeLate(time, value)) {
      this.endAt(time);
    }
  }

  /** Forgets all from `time` on. */
  endAt(time: number): void {
    if (time >= this.until) return;
    this.until = Math.max(time, this.from);
    const cut = samplesOf(
      this.#blocks.filter(({ first, last }) => first < time && last >= time),
      this.#tail,
    );
    this.#setBlocks(this.#blocks.filter(({ last }) => last < time));
    this.#tail = [];
    this.#pack(cut, 0, firstNotBelow(cut.times, time));
  }

  /** The samples from `start` to `end`, and perhaps some on either side. */
  excerpt(labels: Labels, start: number, end: number): PackedSeries | undefined {
    this.#lateSamples = 0;
    const blocks = this.#blocks.filter(({ first, last }) => last >= start && first <= end);
    const tail = this.#tail;
    let size = 0;
    for (const { first, last, count } of blocks)
      size += Math.ceil((count * (Math.min(last, end) - Math.max(first, start) + 1)) / (last - first + 1));
    for (let index = 0; index < tail.length; index += 2)
      if (tail[index] >= start && tail[index] <= end) size++;
    return size === 0 ? undefined : new Excerpt(labels, size, blocks, tail);
  }

  /** Says whether the column has the sample now. Only the store knows which of two values at one time is the later. */
  #placeLate(time: number, value: number): boolean {
    const block = this.#blocks.find(({ last }) => last >= time);
    const { times, values } = block === undefined ? samplesOf([], this.#tail) : samplesOf([block], []);
    const index = firstNotBelow(times, time);
    // A read of the store may have seen a sample before its commit was announced.
    if (times[index] === time) return Object.is(values[index], value);
    if (++this.#lateSamples > MOST_LATE_SAMPLES) return false;
    if (block === undefined) this.#tail = this.#tail.toSpliced(2 * index, 0, time, value);
    else {
      const placed = blockOf(inserted(times, index, time), inserted(values, index, value));
      this.#setBlocks(this.#blocks.map((each) => (each === block ? placed : each)));
    }
    return true;
  }

  #append(samples: Samples, from: number, to: number): void {
    if (this.#tail.length === 0 && (this.#blocks.length === 0 || to - from >= BLOCK_SAMPLES))
      return this.#pack(samples, from, to);
    for (let index = from; index < to; index++) this.#tail.push(samples.times[index], samples.values[index]);
    if (this.#tail.length >= 2 * TAIL_SAMPLES) this.#seal();
  }

  /** Packs the tail, together with the last block if that has room. */
  #seal(): void {
    const full = (this.#blocks.at(-1)?.count ?? BLOCK_SAMPLES) < BLOCK_SAMPLES ? -1 : this.#blocks.length;
    const samples = samplesOf(this.#blocks.slice(full), this.#tail);
    this.#setBlocks(this.#blocks.slice(0, full));
    this.#tail = [];
    this.#pack(samples, 0, samples.times.length);
  }

  /** The tail must be empty. */
  #pack({ times, values }: Samples, from: number, to: number): void {
    const blocks = [...this.#blocks];
    while (to - from >= TAIL_SAMPLES) {
      const end = Math.min(from + BLOCK_SAMPLES, to);
      blocks.push(blockOf(times.subarray(from, end), values.subarray(from, end)));
      from = end;
    }
    this.#setBlocks(blocks);
    for (; from < to; from++) this.#tail.push(times[from], values[from]);
  }

  #setBlocks(blocks: readonly Block[]): void {
    this.#blocks = blocks;
    this.#blockBytes = 0;
    for (const { times, values } of blocks)
      this.#blockBytes += BLOCK_BYTES + bytesOfNumbers(times) + bytesOfNumbers(values);
  }
}
