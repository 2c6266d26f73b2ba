// The records of one segment in as few bytes as is quick. Unpacking gives the same batches at the same offsets.
// docs/architecture.md gives the layout. Changing it needs a new format of the data folder.
import { brotliCompressSync, brotliDecompressSync, constants, crc32 } from "node:zlib";
import { free } from "../../bytes/free.js";
import { columnTypes, hasOnlyHeader, joinFrame, splitFrame } from "../frame.js";
import type { FrameHeader, FrameParts } from "../frame.js";
import type { LogRecord } from "../log.js";
import { encodeRecord, readableFrames } from "../record.js";
import { KeyListPacker, KeyListUnpacker } from "./key-lists.js";
import { StreamReader, StreamWriter } from "./streams.js";
import { ValuePacker, ValueUnpacker } from "./values.js";
import { packWholeNumbers, unpackWholeNumbers } from "./whole-numbers.js";

const streamNames = [
  "outline",
  "text",
  "keys",
  "lists",
  "series",
  "orders",
  "times",
  "steps",
  "starts",
  "values",
  "doubles",
] as const;
type Streams<Stream> = Record<(typeof streamNames)[number], Stream>;

const CHECKSUM_BYTES = 4;
/** Higher qualities take several times as long, for a few per cent. */
const BROTLI_QUALITY = 3;

// What the outline says of a record or a frame.
const VERBATIM = 0;
const TAKEN_APART = 1;

function streamsOf<Stream>(make: () => Stream): Streams<Stream> {
  return Object.fromEntries(streamNames.map((name) => [name, make()])) as Streams<Stream>;
}

class Packer {
  readonly streams = streamsOf(() => new StreamWriter());
  readonly #lists = new KeyListPacker(this.streams.keys, this.streams.lists);
  readonly #values = new ValuePacker(this.streams.values, this.streams.doubles);
  #nextOffset = 0;

  add({ offset, value }: LogRecord): void {
    const { outline } = this.streams;
    outline.whole(offset - this.#nextOffset);
    this.#nextOffset = offset + 1;
    const frames = readableFrames(value);
    if (frames === undefined) return this.#addVerbatim(value);
    outline.whole(TAKEN_APART);
    outline.whole(frames.length);
    for (const frame of frames) {
      const samples = this.#samplesIn(frame);
      if (samples === undefined) this.#addVerbatim(frame);
      else this.#addSamples(samples.parts, samples.keyNumbers);
    }
    free(frames);
  }

  #addVerbatim(bytes: Buffer): void {
    this.streams.outline.whole(VERBATIM);
    this.streams.text.bytes(bytes);
  }

  /** Nothing for a malformed frame either, which must come back as it is to become the same dead letter. */
  #samplesIn(frame: Buffer): { parts: FrameParts; keyNumbers: number[] } | undefined {
    try {
      if (hasOnlyHeader(frame)) return undefined;
      const parts = splitFrame(frame);
      const { header, keys, columns } = parts;
      const keyNumbers = this.#lists.numbersOf(keys);
      const isListed = columns.series?.every((index) => index < keys.count) ?? header.samples <= keys.count;
      return isListed && header.samples > 0 ? { parts, keyNumbers } : undefined;
    } catch {
      return undefined;
    }
  }

  #addSamples({ header, columns }: FrameParts, keyNumbers: number[]): void {
    const { streams } = this;
    streams.outline.whole(TAKEN_APART);
    streams.text.bytes(Buffer.from(JSON.stringify(header)));
    this.#lists.add(keyNumbers);
    for (const name of header.columns) if (name !== "values") packWholeNumbers(columns[name]!, streams[name]);
    const { series, values } = columns;
    for (let row = 0; row < header.samples; row++)
      this.#values.add(keyNumbers[series === undefined ? row : series[row]], values![row]);
  }
}

class Unpacker {
  readonly #lists: KeyListUnpacker;
  readonly #values: ValueUnpacker;
  #nextOffset = 0;

  constructor(private readonly streams: Streams<StreamReader>) {
    this.#lists = new KeyListUnpacker(streams.keys, streams.lists);
    this.#values = new ValueUnpacker(streams.values, streams.doubles);
  }

  next(): LogRecord {
    const { outline, text } = this.streams;
    const offset = this.#nextOffset + outline.whole();
    this.#nextOffset = offset + 1;
    if (outline.whole() === VERBATIM) return { offset, value: Buffer.from(text.bytes()) };
    const frames = Array.from({ length: outline.whole() }, () =>
      outline.whole() === VERBATIM ? text.bytes() : this.#nextSamples(),
    );
    return { offset, value: encodeRecord(frames) };
  }

  #nextSamples(): Buffer {
    const { streams } = this;
    const header = JSON.parse(streams.text.bytes().toString()) as FrameHeader;
    const { numbers, section } = this.#lists.next(header.keys, header.groups === true);
    const columns: FrameParts["columns"] = {};
    for (const name of header.columns) {
      const column = new columnTypes[name](header.samples);
      Object.assign(columns, {
        [name]: name === "values" ? column : unpackWholeNumbers(column, streams[name]),
      });
    }
    const { series, values } = columns;
    for (let row = 0; row < header.samples; row++)
      values![row] = this.#values.next(numbers[series === undefined ? row : series[row]]);
    return joinFrame({ header, keys: section, columns });
  }
}

export function packRecords(records: LogRecord[]): Buffer {
  const packer = new Packer();
  for (const record of records) packer.add(record);
  const file = new StreamWriter();
  const params = { [constants.BROTLI_PARAM_QUALITY]: BROTLI_QUALITY };
  for (const name of streamNames) file.bytes(brotliCompressSync(packer.streams[name].finish(), { params }));
  const checksum = Buffer.alloc(CHECKSUM_BYTES);
  checksum.writeUInt32LE(crc32(file.finish()));
  return Buffer.concat([checksum, file.finish()]);
}

export function isIntact(packed: Buffer): boolean {
  return packed.length > CHECKSUM_BYTES && packed.readUInt32LE(0) === crc32(packed.subarray(CHECKSUM_BYTES));
}

export function unpackRecords(packed: Buffer): LogRecord[] {
  const file = new StreamReader(packed.subarray(CHECKSUM_BYTES));
  const streams = streamsOf(
    () => new StreamReader(brotliDecompressSync(file.bytes(), { chunkSize: 1 << 18 })),
  );
  const unpacker = new Unpacker(streams);
  const records: LogRecord[] = [];
  while (streams.outline.hasMore) records.push(unpacker.next());
  return records;
}
