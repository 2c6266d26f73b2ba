import { ByteCache, sameBytes, viewOf } from "../../platform/bytes/byte-cache.js";
import type { Batch } from "../../platform/log/batch.js";
import type { EncodedKey, KeyGroup } from "../../platform/log/encoded-key.js";
import { ownedGroup } from "../../platform/log/key-groups.js";
import { isStorableTime } from "../../schemas/common/time.js";
import { fieldValueEnd, readFieldValue, readTimestamp, type Precision } from "./numbers.js";
import { EQUALS, firstBlankWord, keyEnd, NEWLINE, seriesEnd, SPACE, wordEnd } from "./syntax.js";

/** What follows a line's first field: the names of the others, each with its comma and equals sign. */
interface OtherFields {
  names: DataView;
  ends: number[];
}

interface KnownLine {
  group: KeyGroup;
  others: OtherFields;
}

/** A longer line is rare, and gains little. */
const MAX_FIELDS = 256;
const MAX_LAYOUTS = 10_000;

/** The bytes of a line up to its first equals sign give its keys, or its one key. */
const heads = new ByteCache<KnownLine | EncodedKey>();
/** Many series have the same fields. One copy of their names stays in the CPU's cache. */
const layouts = new Map<string, OtherFields>();
const values = new Float64Array(MAX_FIELDS);

function layoutOf(names: string[]): OtherFields {
  const joined = names.join("");
  let layout = layouts.get(joined);
  if (layout === undefined) {
    if (layouts.size >= MAX_LAYOUTS) layouts.clear();
    let end = 0;
    const bytes = new Uint8Array(Buffer.from(joined, "latin1"));
    layouts.set(
      joined,
      (layout = { names: viewOf(bytes), ends: names.map(({ length }) => (end += length)) }),
    );
  }
  return layout;
}

/**
 * The short way for the commonest line, `series field=number,… timestamp`, once the full decoder has accepted
 * the same series and fields. Every other line is left to that decoder, which also words the errors.
 */
export class KnownLines {
  /** Where the first line that `takeFrom` did not take begins. */
  stoppedAt = 0;
  readonly #view: DataView;
  /** The last timestamp's bytes, with their line break. Neighbouring lines often share them. */
  #timeStart = 0;
  #timeLength = 0;
  #time = NaN;

  constructor(
    private readonly body: Buffer,
    private readonly precision: Precision,
    private readonly batch: Batch,
  ) {
    this.#view = viewOf(body);
  }

  /** Takes lines for as long as it can, and gives their number. */
  takeFrom(start: number): number {
    const { body, batch } = this;
    const view = this.#view;
    let at = start;
    let lines = 0;
    for (; at < body.length; lines++) {
      const known = heads.getIfNext(0, view, at, body.length, EQUALS) ?? this.#lookUp(at);
      if (known === undefined) break;
      const value = readFieldValue(body, heads.matchedEnd + 1);
      if (value === undefined) break;
      const end = "others" in known ? this.#readOthers(known.others, fieldValueEnd) : fieldValueEnd;
      if (end === body.length || body[end] !== SPACE || !this.#readTime(end + 1)) break;
      if ("others" in known) {
        values[0] = value;
        batch.addGroup(known.group, this.#time, values);
      } else batch.addSample(known, this.#time, value);
      at = end + 1 + this.#timeLength;
    }
    this.stoppedAt = at;
    return lines;
  }

  /** Takes where the name of each field begins and ends, with its key. */
  remember(lineStart: number, starts: number[], ends: number[], keys: EncodedKey[]): void {
    if (keys.length > MAX_FIELDS || heads.get(0, this.#view, lineStart, ends[0]) !== undefined) return;
    if (keys.length === 1) return heads.set(0, this.#view, lineStart, ends[0], keys[0]);
    const group = ownedGroup(keys);
    if (group === undefined) return;
    const nameOf = (field: number): string =>
      this.body.toString("latin1", starts[field] - 1, ends[field] + 1);
    const others = layoutOf(keys.slice(1).map((_, index) => nameOf(index + 1)));
    heads.set(0, this.#view, lineStart, ends[0], { group, others }, group.keyBytes);
  }

  #lookUp(start: number): KnownLine | EncodedKey | undefined {
    const { body } = this;
    const end = keyEnd(body, seriesEnd(body, firstBlankWord(this.#view, start)) + 1);
    return end < body.length && body[end] === EQUALS ? heads.get(0, this.#view, start, end) : undefined;
  }

  /** Reads their values, and gives where the last one ends, or the body's end if the line has other fields. */
  #readOthers({ names, ends }: OtherFields, start: number): number {
    const { body } = this;
    let at = start;
    for (let field = 0, from = 0; field < ends.length; from = ends[field++]) {
      const length = ends[field] - from;
      if (at + length >= body.length || !sameBytes(names, from, this.#view, at, length)) return body.length;
      const value = readFieldValue(body, at + length);
      if (value === undefined) return body.length;
      values[field + 1] = value;
      at = fieldValueEnd;
    }
    return at;
  }

  #readTime(start: number): boolean {
    if (this.#repeatsTime(start)) return true;
    const { body } = this;
    const end = wordEnd(body, start);
    if (end === body.length || body[end] !== NEWLINE) return false;
    const time = readTimestamp(body, start, end, this.precision);
    if (!isStorableTime(time)) return false;
    this.#time = time;
    this.#timeStart = start;
    this.#timeLength = end + 1 - start;
    return true;
  }

  #repeatsTime(start: number): boolean {
    const view = this.#view;
    const length = this.#timeLength;
    return (
      length > 0 &&
      start + length <= this.body.length &&
      sameBytes(view, start, view, this.#timeStart, length)
    );
  }
}
