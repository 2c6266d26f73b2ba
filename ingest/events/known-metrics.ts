import { ByteCache, sameBytes, viewOf } from "../../platform/bytes/byte-cache.js";
import type { Batch, SampleDetails } from "../../platform/log/batch.js";
import { EncodedKey } from "../../platform/log/encoded-key.js";
import { limits } from "../../schemas/common/limits.js";
import { sampleLineageKeys, storedId, type SampleLineageKey } from "../../schemas/traces/lineage.js";
import type { SeriesKey } from "../../schemas/metrics/series.js";
import { parseTime } from "../../schemas/common/time.js";
import { idKeyAt, IdlessBytes } from "../receiving/idless-bytes.js";
import { CLOSE_BRACE, COLON, COMMA, OPEN_BRACE, QUOTE, type JsonScanner } from "./json-scanner.js";

/**
 * A metric's pattern gives its key. A pattern is the metric as it was spelled, less the values that change from
 * sample to sample: stretches of text, each with its length before it, and after it the gap's place in `gaps`.
 */
const cache = new ByteCache<EncodedKey>();
const pattern = new IdlessBytes();
const LENGTH_BYTES = 2;

const gaps = ["value", "timestamp", "step", "id", ...sampleLineageKeys] as const;
const VALUE = gaps.indexOf("value");
const TIMESTAMP = gaps.indexOf("timestamp");
const STEP = gaps.indexOf("step");
const ID = gaps.indexOf("id");
const END = gaps.length;

const seriesFields = ["name", "type", "kind", "run_id", "experiment_id"] as const;
const fields = ["tags", ...seriesFields, ...gaps] as const;
type Field = (typeof fields)[number];

/** Field names by their length, so that finding one takes a comparison or two. */
const fieldsByLength: { field: Field; bytes: Buffer }[][] = [];
for (const field of fields) (fieldsByLength[field.length] ??= []).push({ field, bytes: Buffer.from(field) });

function fieldAt(source: Buffer, start: number, end: number): Field | undefined {
  const candidates = fieldsByLength[end - start] ?? [];
  for (let index = 0; index < candidates.length; index++) {
    const { field, bytes } = candidates[index];
    let matched = 0;
    while (matched < bytes.length && bytes[matched] === source[start + matched]) matched++;
    if (matched === bytes.length) return field;
  }
  return undefined;
}

/**
 * The short way for a plain metric: from its bytes into the batch, with no parsing into objects.
 * A series is known only once the schema has accepted its exact spelling, so this checks just the fields
 * that change from sample to sample. A property test holds it to the schema.
 */
export class KnownMetrics {
  readonly #view: DataView;
  #value = NaN;
  #time = NaN;
  #details: SampleDetails | undefined;
  #hasTags = false;
  /** Where the text begins that is not yet in the pattern. */
  #stretchStart = 0;
  /** Whether the last metric was declined only because its series is new. */
  #isNew = false;

  constructor(
    private readonly scanner: JsonScanner,
    private readonly batch: Batch,
  ) {
    this.#view = viewOf(scanner.bytes);
  }

  /** Takes the next value if it is a plain metric of a known series. If not, the scanner is left anywhere. */
  addIfKnown(): boolean {
    const { scanner } = this;
    this.#isNew = false;
    scanner.peek();
    const start = scanner.at;
    const key = this.#fitsExpected() ? cache.takeExpected() : this.#lookUp(start);
    if (key === undefined) return false;
    this.batch.addSample(
      key,
      Number.isNaN(this.#time) ? this.batch.now() : this.#time,
      this.#value,
      this.#details,
    );
    return true;
  }

  /** Learns the series of the metric that `addIfKnown` has just declined, and the schema accepted. */
  remember(key: SeriesKey): void {
    if (!this.#isNew) return;
    const encoded = EncodedKey.of(key);
    cache.set(0, pattern.view, 0, pattern.length, encoded, encoded.byteLength);
  }

  #forgetSample(): void {
    this.#value = NaN;
    this.#time = NaN;
    this.#details = undefined;
  }

  /** Reads the metric by the pattern that came next last time, which needs no look at any field's name. */
  #fitsExpected(): boolean {
    const { scanner } = this;
    const { entries } = cache;
    let at = cache.expectedAt();
    if (at === -1) return false;
    this.#forgetSample();
    for (;;) {
      const length = entries.getUint16(at, true);
      at += LENGTH_BYTES;
      if (scanner.at + length > scanner.bytes.length) return false;
      if (!sameBytes(entries, at, this.#view, scanner.at, length)) return false;
      scanner.at += length;
      at += length;
      const gap = entries.getUint8(at++);
      if (gap === END) return true;
      if (!this.#readGap(gap)) return false;
    }
  }

  #lookUp(start: number): EncodedKey | undefined {
    this.scanner.at = start;
    if (!this.#readMetric()) return undefined;
    const key = cache.get(0, pattern.view, 0, pattern.length);
    this.#isNew = key === undefined;
    return key;
  }

  #readMetric(): boolean {
    const { scanner } = this;
    this.#forgetSample();
    this.#hasTags = false;
    this.#stretchStart = scanner.at;
    pattern.reset(0);
    if (!scanner.take(OPEN_BRACE)) return false;
    do {
      if (!this.#readField()) return false;
    } while (scanner.take(COMMA));
    return scanner.take(CLOSE_BRACE) && !Number.isNaN(this.#value) && this.#endStretch(END);
  }

  #readField(): boolean {
    const { scanner } = this;
    scanner.peek();
    const start = scanner.at;
    const field = scanner.takePlainString() ? fieldAt(scanner.bytes, start + 1, scanner.at - 1) : undefined;
    if (field === undefined || !scanner.take(COLON)) return false;
    // A second "tags" would replace the first, and with it any ids that were taken from the first.
    if (field === "tags") return !this.#hasTags && this.#readTags();
    return this.#readMember(field);
  }

  /** Lineage ids among the tags are gaps too, since they may be new on every sample. */
  #readTags(): boolean {
    const { scanner } = this;
    if (!scanner.take(OPEN_BRACE)) return false;
    this.#hasTags = true;
    if (scanner.take(CLOSE_BRACE)) return true;
    do {
      scanner.peek();
      const start = scanner.at;
      if (!scanner.takePlainString()) return false;
      const idKey = idKeyAt(scanner.bytes, start + 1, scanner.at - 1);
      if (!scanner.take(COLON) || !this.#readMember(idKey)) return false;
    } while (scanner.take(COMMA));
    return scanner.take(CLOSE_BRACE);
  }

  /** Reads a value that leaves a gap in the pattern, or steps over one that belongs to it. */
  #readMember(name: Field | undefined): boolean {
    const gap = name === undefined ? -1 : (gaps as readonly Field[]).indexOf(name);
    if (gap === -1) {
      this.scanner.skipValue();
      return true;
    }
    if (!this.#endStretch(gap) || !this.#readGap(gap)) return false;
    this.#stretchStart = this.scanner.at;
    return true;
  }

  #endStretch(gap: number): boolean {
    const length = this.scanner.at - this.#stretchStart;
    if (!pattern.hasRoomFor(LENGTH_BYTES + length + 1)) return false;
    pattern.view.setUint16(pattern.length, length, true);
    pattern.length += LENGTH_BYTES;
    pattern.append(this.#view, this.#stretchStart, this.scanner.at);
    pattern.view.setUint8(pattern.length++, gap);
    return true;
  }

  #readGap(gap: number): boolean {
    const { scanner } = this;
    if (gap === VALUE) {
      this.#value = scanner.takeNumber();
      return !Number.isNaN(this.#value);
    }
    if (gap === TIMESTAMP) {
      this.#time = parseTime(scanner.peek() === QUOTE ? this.#takeText() : scanner.takeNumber()) ?? NaN;
      return !Number.isNaN(this.#time);
    }
    if (gap === STEP) {
      const step = scanner.takeNumber();
      (this.#details ??= {}).step = step;
      return Number.isSafeInteger(step) && step >= 0;
    }
    if (gap === ID) return ((this.#details ??= {}).id = this.#takeText()) !== undefined;
    return this.#takeLineage(gaps[gap] as SampleLineageKey);
  }

  /** An id that is given twice is left to the schema, which knows which place wins. */
  #takeLineage(key: SampleLineageKey): boolean {
    const lineage = ((this.#details ??= {}).lineage ??= {});
    const id = lineage[key] === undefined ? this.#takeText() : undefined;
    if (id !== undefined) lineage[key] = storedId(key, id);
    return id !== undefined;
  }

  #takeText(): string | undefined {
    const { scanner } = this;
    scanner.peek();
    const start = scanner.at + 1;
    if (!scanner.takePlainString()) return undefined;
    const length = scanner.at - 1 - start;
    return length > 0 && length <= limits.idLength
      ? scanner.bytes.toString("utf8", start, start + length)
      : undefined;
  }
}
