import { ByteCache, sameBytes, viewOf } from "../../platform/bytes/byte-cache.js";
import type { Batch } from "../../platform/log/batch.js";
import type { EncodedKey } from "../../platform/log/encoded-key.js";
import { isStorableTime } from "../../schemas/common/time.js";
import { fieldValueEnd, readFieldValue, readTimestamp, type Precision } from "./numbers.js";
import { EQUALS, keyEnd, NEWLINE, seriesEnd, SPACE, wordEnd } from "./syntax.js";

/** The bytes of a line up to its field's equals sign give the key. */
const heads = new ByteCache<EncodedKey>();

/**
 * The short way for the commonest line, `series field=number timestamp`, once the full decoder has accepted
 * the same series and field. Every other line is left to that decoder, which also words the errors.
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
      const key = heads.getIfNext(0, view, at, body.length, EQUALS) ?? this.#lookUp(at);
      if (key === undefined) break;
      const value = readFieldValue(body, heads.matchedEnd + 1);
      const valueEnd = fieldValueEnd;
      if (valueEnd === body.length || body[valueEnd] !== SPACE) break;
      if (value === undefined || !this.#readTime(valueEnd + 1)) break;
      batch.addSample(key, this.#time, value);
      at = valueEnd + 1 + this.#timeLength;
    }
    this.stoppedAt = at;
    return lines;
  }

  remember(lineStart: number, equals: number, key: EncodedKey): void {
    if (heads.get(0, this.#view, lineStart, equals) === undefined)
      heads.set(0, this.#view, lineStart, equals, key);
  }

  #lookUp(start: number): EncodedKey | undefined {
    const end = keyEnd(this.body, seriesEnd(this.body, start) + 1);
    return end < this.body.length && this.body[end] === EQUALS
      ? heads.get(0, this.#view, start, end)
      : undefined;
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
