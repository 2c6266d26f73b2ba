import { ByteCache } from "../../platform/bytes/byte-cache.js";
import { EncodedKey } from "../../platform/log/encoded-key.js";
import type { SampleDetails } from "../../platform/log/batch.js";
import { fromBinaryAt } from "../../platform/protobuf/from-binary.js";
import { DELIMITED, FIXED64, tagOf, VARINT, type WireReader } from "../../platform/protobuf/reader.js";
import { isSampleLineageKey, takeSampleLineage } from "../../schemas/traces/lineage.js";
import type { SeriesKey, Tags } from "../../schemas/metrics/series.js";
import { isStorableTime } from "../../schemas/common/time.js";
import { idKeyAt, IdlessBytes } from "../receiving/idless-bytes.js";
import { lineageProblem } from "../receiving/item-limits.js";
import { addTags } from "./attributes.js";
import type { Intake } from "./intake.js";
import { messages, type Otlp } from "./messages.js";
import { mergeLineage, type MetricSeries } from "./metric-series.js";
import { hasNoRecordedValue, knownStart } from "./points.js";

const START_TIME = tagOf(2, FIXED64);
const TIME = tagOf(3, FIXED64);
const AS_DOUBLE = tagOf(4, FIXED64);
const AS_INT = tagOf(6, FIXED64);
const ATTRIBUTE = tagOf(7, DELIMITED);
const FLAGS = tagOf(8, VARINT);
const ATTRIBUTE_KEY = tagOf(1, DELIMITED);

/** The bytes of a point's attributes, less its lineage ids, give its key in the scope of its metric. */
const cache = new ByteCache<EncodedKey>();
const idless = new IdlessBytes();

/**
 * The short way for a gauge's or a sum's point in protobuf: a plain, valid point of a known series goes
 * from its bytes into the batch. Every other point is left to `keepNumber`, which words the errors.
 */
export class WirePoints {
  readonly #details: SampleDetails = { start: undefined, lineage: undefined };
  /** How many lineage attributes `idless` leaves out. -1 unless it holds a point that the cache lacks. */
  #idsLeftOut = -1;

  constructor(
    private readonly reader: WireReader,
    private readonly intake: Intake,
  ) {}

  keepIfKnown(position: number, series: MetricSeries): boolean {
    const { reader } = this;
    this.#idsLeftOut = -1;
    if (series.problem !== undefined) return false;
    reader.moveTo(position, reader.bytes.length);
    reader.enter();
    let start = 0;
    let time = 0;
    let value = 0;
    let values = 0;
    let attributesStart = 0;
    let attributesEnd = 0;
    while (reader.hasMore()) {
      const fieldStart = reader.position;
      const tag = reader.tag();
      if (tag === ATTRIBUTE) {
        if (attributesEnd === 0) attributesStart = fieldStart;
        else if (attributesEnd !== fieldStart) return false;
        reader.skipDelimited();
        attributesEnd = reader.position;
      } else if (tag === AS_DOUBLE || tag === AS_INT) {
        value = tag === AS_DOUBLE ? reader.double() : reader.sfixed64();
        values++;
      } else if (tag === TIME) time = reader.nanosAsMicros();
      else if (tag === START_TIME) start = reader.nanosAsMicros();
      else if (tag !== FLAGS || hasNoRecordedValue(reader.int32())) return false;
    }
    if (values !== 1 || time === 0 || !isStorableTime(time)) return false;

    this.#details.start = knownStart(start);
    this.#details.lineage = series.shared.lineage;
    const key =
      cache.get(series.cacheScope, reader.view, attributesStart, attributesEnd) ??
      this.#findWithoutIds(series, attributesStart, attributesEnd);
    if (key === undefined) return false;
    this.intake.batch.addSample(key, time, value, this.#details);
    this.intake.outcome.accepted++;
    return true;
  }

  read(position: number): Otlp<"NumberPoint"> {
    this.reader.moveTo(position, this.reader.bytes.length);
    return fromBinaryAt(this.reader, position, messages.NumberPoint);
  }

  /** Learns the key of the point that `keepIfKnown` has just passed over. */
  remember(point: Otlp<"NumberPoint">, series: MetricSeries, key: SeriesKey): void {
    const ids = (point.attributes ?? []).filter((attribute) => isSampleLineageKey(attribute.key ?? ""));
    // An id in an unusual encoding is still among the bytes, and a hit on them would lose it.
    if (ids.length !== this.#idsLeftOut) return;
    const encoded = EncodedKey.of(key);
    cache.set(series.cacheScope, idless.view, 0, idless.length, encoded, encoded.byteLength);
  }

  #findWithoutIds(series: MetricSeries, start: number, end: number): EncodedKey | undefined {
    const { reader } = this;
    if (!idless.reset(end - start)) return undefined;
    const ids: Otlp<"KeyValue">[] = [];
    reader.moveTo(start, end);
    while (reader.hasMore()) {
      const fieldStart = reader.position;
      reader.tag();
      const id = this.#readIfId();
      if (id === undefined) idless.append(reader.view, fieldStart, reader.position);
      else ids.push(id);
    }
    this.#idsLeftOut = ids.length;
    if (ids.length === 0) return undefined;

    const key = cache.get(series.cacheScope, idless.view, 0, idless.length);
    if (key !== undefined) this.#idsLeftOut = -1;
    const tags: Tags = new Map();
    const tooDeep = addTags(tags, ids);
    this.#details.lineage = mergeLineage(series.shared.lineage, takeSampleLineage(tags));
    return (tooDeep ?? lineageProblem(this.#details.lineage)) === undefined ? key : undefined;
  }

  /** Steps over one attribute. */
  #readIfId(): Otlp<"KeyValue"> | undefined {
    const { reader } = this;
    const { position } = reader;
    const outerEnd = reader.enter();
    const hasKeyFirst = reader.hasMore() && reader.tag() === ATTRIBUTE_KEY;
    const mayBeId = hasKeyFirst && idKeyAt(reader.bytes, reader.skipDelimited(), reader.position);
    reader.leave(outerEnd);
    if (!mayBeId) return undefined;
    const attribute = fromBinaryAt(reader, position, messages.KeyValue);
    return isSampleLineageKey(attribute.key ?? "") ? attribute : undefined;
  }
}
