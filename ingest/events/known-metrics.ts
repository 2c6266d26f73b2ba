import { ByteCache, viewOf } from "../../platform/byte-cache.js";
import type { Batch, SampleDetails } from "../../platform/log/batch.js";
import { EncodedKey } from "../../platform/log/encoded-key.js";
import { limits } from "../../schemas/limits.js";
import { sampleLineageKeys, storedId, type SampleLineageKey } from "../../schemas/lineage.js";
import type { SeriesKey } from "../../schemas/series.js";
import { parseTime } from "../../schemas/time.js";
import { idKeyAt, IdlessBytes } from "../idless-bytes.js";
import { CLOSE_BRACE, COLON, COMMA, OPEN_BRACE, QUOTE, type JsonScanner } from "./json-scanner.js";

/** The fields that say which series a metric belongs to, as they were spelled, give its key. */
const cache = new ByteCache<EncodedKey>();
const spelling = new IdlessBytes();

const seriesFields = ["name", "type", "kind", "run_id", "experiment_id"] as const;
const fields = ["tags", "value", "timestamp", "step", "id", ...seriesFields, ...sampleLineageKeys] as const;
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
  #time: number | undefined;
  #details: SampleDetails | undefined;
  #hasTags = false;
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
    this.#isNew = false;
    if (!this.#readMetric()) return false;
    const key = cache.get(0, spelling.view, 0, spelling.length);
    this.#isNew = key === undefined;
    if (key !== undefined)
      this.batch.addSample(key, this.#time ?? this.batch.now(), this.#value, this.#details);
    return key !== undefined;
  }

  /** Learns the series of the metric that `addIfKnown` has just declined, and the schema accepted. */
  remember(key: SeriesKey): void {
    if (!this.#isNew) return;
    const encoded = EncodedKey.of(key);
    cache.set(0, spelling.view, 0, spelling.length, encoded, encoded.byteLength);
  }

  #readMetric(): boolean {
    const { scanner } = this;
    this.#value = NaN;
    this.#time = undefined;
    this.#details = undefined;
    this.#hasTags = false;
    spelling.reset(0);
    if (!scanner.take(OPEN_BRACE)) return false;
    do {
      if (!this.#readField()) return false;
    } while (scanner.take(COMMA));
    return scanner.take(CLOSE_BRACE) && !Number.isNaN(this.#value);
  }

  #readField(): boolean {
    const { scanner } = this;
    scanner.peek();
    const start = scanner.at;
    const field = scanner.takePlainString() ? fieldAt(scanner.bytes, start + 1, scanner.at - 1) : undefined;
    if (field === undefined || !scanner.take(COLON)) return false;
    switch (field) {
      case "value":
        this.#value = scanner.takeNumber();
        return !Number.isNaN(this.#value);
      case "timestamp":
        this.#time = parseTime(scanner.peek() === QUOTE ? this.#takeText() : scanner.takeNumber());
        return this.#time !== undefined;
      case "step": {
        const step = scanner.takeNumber();
        (this.#details ??= {}).step = step;
        return Number.isSafeInteger(step) && step >= 0;
      }
      case "id":
        return ((this.#details ??= {}).id = this.#takeText()) !== undefined;
      case "tags":
        // A second "tags" would replace the first, and with it any ids that were taken from the first.
        return !this.#hasTags && this.#readTags(start);
      case "name":
      case "type":
      case "kind":
      case "run_id":
      case "experiment_id":
        scanner.skipValue();
        return this.#spell(start, scanner.at);
      default:
        return this.#takeLineage(field);
    }
  }

  /** Spells the tags without their lineage ids, which may be new on every sample. */
  #readTags(fieldStart: number): boolean {
    const { scanner } = this;
    if (!scanner.take(OPEN_BRACE)) return false;
    this.#hasTags = true;
    let unspelled = fieldStart;
    if (scanner.peek() !== CLOSE_BRACE) {
      do {
        scanner.peek();
        const start = scanner.at;
        if (!scanner.takePlainString()) return false;
        const idKey = idKeyAt(scanner.bytes, start + 1, scanner.at - 1);
        if (!scanner.take(COLON)) return false;
        if (idKey === undefined) {
          scanner.skipValue();
        } else {
          if (!this.#spell(unspelled, scanner.at) || !this.#takeLineage(idKey)) return false;
          unspelled = scanner.at;
        }
      } while (scanner.take(COMMA));
    }
    return scanner.take(CLOSE_BRACE) && this.#spell(unspelled, scanner.at);
  }

  #spell(start: number, end: number): boolean {
    if (!spelling.hasRoomFor(end - start)) return false;
    spelling.append(this.#view, start, end);
    return true;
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
