import { ByteCache } from "../../platform/bytes/byte-cache.js";
import { EncodedKey } from "../../platform/log/encoded-key.js";
import type { Batch } from "../../platform/log/batch.js";
import { fromBinaryAt } from "../../platform/protobuf/from-binary.js";
import { DELIMITED, FIXED64, tagOf, VARINT, WireReader } from "../../platform/protobuf/reader.js";
import { defineMessages } from "../../platform/protobuf/schema.js";
import { quote } from "../../schemas/common/errors.js";
import { toWireNumber } from "../../schemas/common/json.js";
import { limits } from "../../schemas/common/limits.js";
import { seriesKey, seriesProblem } from "../../schemas/metrics/series.js";
import { isStorableTime, MILLISECOND } from "../../schemas/common/time.js";
import { keepDescription } from "../receiving/descriptions.js";
import type { Expansion } from "../receiving/expansion.js";
import type { Outcome } from "../receiving/outcome.js";
import { LABEL, readLabels, splitName, type Labels } from "./labels.js";

const TIME_SERIES = tagOf(1, DELIMITED);
const METADATA = tagOf(3, DELIMITED);
const SAMPLE = tagOf(2, DELIMITED);
const EXEMPLAR = tagOf(3, DELIMITED);
const NATIVE_HISTOGRAM = tagOf(4, DELIMITED);
const SAMPLE_VALUE = tagOf(1, FIXED64);
const SAMPLE_TIME = tagOf(2, VARINT);
const EXEMPLAR_VALUE = tagOf(2, FIXED64);
const EXEMPLAR_TIME = tagOf(3, VARINT);

/** In a sample: after its tag and size, the value's tag and eight bytes, and the time's tag. */
const TIME_AT = 12;
/** Of seven bits each, which a double holds without rounding. */
const EXACT_VARINT_BYTES = 7;

/** Prometheus ends a series with this one NaN. JavaScript cannot tell it from another once it is a number. */
const STALE_NAN = Buffer.from("020000000000f07f", "hex");

const BAD_TIME = "the time is outside the years 1900 to 2249. Send milliseconds since 1970";
const NO_NATIVE_HISTOGRAMS =
  "native histograms are not stored. Turn send_native_histograms off and scrape classic histograms, or use OTLP";

const { Metadata } = defineMessages({
  Metadata: { type: [1, "int32"], name: [2, "string"], help: [4, "string"], unit: [5, "string"] },
} as const);
const metricTypes = [
  "unknown",
  "counter",
  "gauge",
  "histogram",
  "gaugehistogram",
  "summary",
  "info",
  "stateset",
];

/** The bytes of a series' labels give its key. */
const cache = new ByteCache<EncodedKey>();

/** Reads one uncompressed WriteRequest. Its items are samples, native histograms among them. */
export class WriteRequestDecoder {
  readonly #reader: WireReader;
  // These describe the time series being read. It has a key or a problem.
  #seriesStart = 0;
  #labels: Labels | undefined;
  #problem = "";

  constructor(
    bytes: Buffer,
    private readonly batch: Batch,
    private readonly outcome: Outcome,
    private readonly expansion: Expansion,
  ) {
    this.#reader = new WireReader(bytes);
  }

  decode(): void {
    const reader = this.#reader;
    while (reader.hasMore()) {
      const tag = reader.tag();
      if (tag === TIME_SERIES) this.#readSeries();
      else if (tag === METADATA) this.#readMetadata();
      else reader.skip(tag);
    }
  }

  #readSeries(): void {
    const reader = this.#reader;
    const outerEnd = reader.enter();
    this.#seriesStart = reader.position;
    this.#labels = undefined;
    const expected = cache.getIfNext(0, reader.view, reader.position, reader.end, SAMPLE);
    if (expected !== undefined && this.#takeLoneSample(expected)) return reader.leave(outerEnd);
    const key = expected !== undefined && this.#hasNoMoreLabels() ? expected : this.#identify();
    while (reader.hasMore()) {
      const tag = reader.tag();
      if (tag === SAMPLE) this.#readSample(key);
      else if (tag === EXEMPLAR && key !== undefined) this.#readExemplar(key);
      else if (tag === NATIVE_HISTOGRAM)
        this.#reject(NO_NATIVE_HISTOGRAMS, { histogram: reader.text("base64") });
      else reader.skip(tag);
    }
    reader.leave(outerEnd);
  }

  /** The short way for what Prometheus sends: after the expected labels, one ordinary sample and nothing else. */
  #takeLoneSample(key: EncodedKey): boolean {
    const { bytes, view, end } = this.#reader;
    const start = cache.matchedEnd;
    const timeAt = start + TIME_AT;
    const isLone = timeAt < end && end - timeAt <= EXACT_VARINT_BYTES && bytes[start + 1] === end - start - 2;
    if (!isLone || bytes[start + 2] !== SAMPLE_VALUE || bytes[timeAt - 1] !== SAMPLE_TIME) return false;
    let timestamp = bytes[end - 1];
    if (timestamp >= 0x80) return false;
    for (let at = end - 2; at >= timeAt; at--) {
      if (bytes[at] < 0x80) return false;
      timestamp = timestamp * 0x80 + (bytes[at] - 0x80);
    }
    const value = view.getFloat64(start + 3, true);
    if (Number.isNaN(value) || !isStorableTime(timestamp * MILLISECOND)) return false;
    this.batch.addSample(key, timestamp * MILLISECOND, value);
    this.outcome.accepted++;
    return true;
  }

  /** Whether the expected labels are all that the series has. If so, the reader is left after them. */
  #hasNoMoreLabels(): boolean {
    const reader = this.#reader;
    reader.position = cache.matchedEnd;
    let hasMore = false;
    while (reader.hasMore()) {
      const tag = reader.tag();
      reader.skip(tag);
      hasMore ||= tag === LABEL;
    }
    reader.position = hasMore ? this.#seriesStart : cache.matchedEnd;
    return !hasMore;
  }

  /** Finds the series' key, and leaves the reader at or before its first field that is not a label. */
  #identify(): EncodedKey | undefined {
    const reader = this.#reader;
    const start = this.#seriesStart;
    let labelsEnd = start;
    let labelsComeFirst = true;
    while (reader.hasMore()) {
      const fieldStart = reader.position;
      const tag = reader.tag();
      reader.skip(tag);
      if (tag !== LABEL) continue;
      if (fieldStart === labelsEnd) labelsEnd = reader.position;
      else labelsComeFirst = false;
    }
    reader.position = labelsEnd;
    const known = labelsComeFirst ? cache.get(0, reader.view, start, labelsEnd) : undefined;
    if (known !== undefined) return known;

    this.#labels = readLabels(reader, start);
    const series = splitName(this.#labels);
    if (typeof series === "string") {
      this.#problem = series;
      return undefined;
    }
    const key = EncodedKey.of(seriesKey(series.name, "untyped", series.tags));
    if (labelsComeFirst) cache.set(0, reader.view, start, labelsEnd, key, key.byteLength);
    return key;
  }

  #readSample(series: EncodedKey | undefined): void {
    const reader = this.#reader;
    let value = 0;
    let timestamp = 0;
    let isStale = false;
    const outerEnd = reader.enter();
    while (reader.hasMore()) {
      const tag = reader.tag();
      if (tag === SAMPLE_VALUE) {
        value = reader.double();
        isStale =
          Number.isNaN(value) && STALE_NAN.compare(reader.bytes, reader.position - 8, reader.position) === 0;
      } else if (tag === SAMPLE_TIME) timestamp = reader.int64();
      else reader.skip(tag);
    }
    reader.leave(outerEnd);

    const time = timestamp * MILLISECOND;
    if (series === undefined || !isStorableTime(time)) {
      this.#reject(series === undefined ? this.#problem : BAD_TIME, {
        value: toWireNumber(value),
        timestamp,
      });
      return;
    }
    if (isStale) {
      this.expansion.add(series.byteLength);
      this.batch.add("staleMarkers", { series: series.key, time });
    } else {
      this.batch.addSample(series, time, value);
    }
    this.outcome.accepted++;
  }

  #readExemplar(series: EncodedKey): void {
    const reader = this.#reader;
    let value = 0;
    let time = 0;
    const outerEnd = reader.enter();
    const labels = readLabels(reader, reader.position);
    while (reader.hasMore()) {
      const tag = reader.tag();
      if (tag === EXEMPLAR_VALUE) value = reader.double();
      else if (tag === EXEMPLAR_TIME) time = reader.int64() * MILLISECOND;
      else reader.skip(tag);
    }
    reader.leave(outerEnd);

    const problem = isStorableTime(time)
      ? (labels.problem ?? seriesProblem("exemplar", labels.all))
      : BAD_TIME;
    if (problem !== undefined) return this.outcome.warn(`An exemplar was left out: ${problem}.`);
    this.expansion.add(series.byteLength);
    this.batch.add("exemplars", {
      series: series.key,
      time,
      value: toWireNumber(value),
      labels: Object.fromEntries(labels.all),
    });
  }

  #readMetadata(): void {
    const reader = this.#reader;
    const { type = 0, name = "", help = "", unit = "" } = fromBinaryAt(reader, reader.position, Metadata);
    keepDescription({ name, help, unit, type: metricTypes[type] ?? "unknown" }, this.batch, this.outcome);
  }

  #reject(problem: string, sample: object): void {
    const reader = this.#reader;
    const index = this.outcome.accepted + this.outcome.rejected;
    if (this.outcome.rejected >= limits.deadLettersPerRequest) return this.outcome.reject(index, problem, "");
    const { position } = reader;
    this.#labels ??= readLabels(reader, this.#seriesStart);
    reader.position = position;
    // The labels are written out again for each of the series' samples.
    const payload = JSON.stringify({ labels: Object.fromEntries(this.#labels.all), ...sample });
    this.expansion.add(payload.length);
    const name = quote(this.#labels.all.get("__name__") ?? "");
    this.outcome.reject(index, `Sample ${index} (${name}): ${problem}.`, payload);
  }
}
