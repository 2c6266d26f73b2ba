// The fields of TensorBoard's `Event` that Cupel reads, by number. Any other field is skipped.
import { fromBinary, fromBinaryAt } from "../../../platform/protobuf/from-binary.js";
import { DELIMITED, FIXED64, tagOf, VARINT, WireReader } from "../../../platform/protobuf/reader.js";
import { defineMessages } from "../../../platform/protobuf/schema.js";
import { toWireNumber, type JsonObject } from "../../../schemas/common/json.js";

const FIXED32 = 5;

const messages = defineMessages({
  SummaryMetadata: { plugin: [1, "PluginData"] },
  PluginData: { name: [1, "string"], content: [2, "bytes"] },
  HParams: { sessionStart: [3, "SessionStart"] },
  SessionStart: { entries: [1, "Entry", { repeated: true }] },
  Entry: { key: [1, "string"], value: [2, "Value"] },
  Value: { number: [2, "double"], text: [3, "string"], flag: [4, "bool"] },
} as const);

export interface SummaryValue {
  tag: string;
  /** Left out unless the value is one number. */
  number?: number;
  plugin?: { name?: string; content?: string };
}

export interface TensorBoardEvent {
  seconds: number;
  step: number;
  values: SummaryValue[];
}

function float(reader: WireReader): number {
  reader.fixed32();
  return reader.view.getFloat32(reader.position - 4, true);
}

function halfToNumber(bits: number): number {
  const [sign, exponent, fraction] = [bits & 0x8000 ? -1 : 1, (bits >> 10) & 31, bits & 1023];
  if (exponent === 31) return fraction === 0 ? sign * Infinity : NaN;
  return sign * (exponent === 0 ? fraction * 2 ** -24 : (1024 + fraction) * 2 ** (exponent - 25));
}

const HALF = 19;

/** By `DataType`: how one element is read from a tensor's packed content. */
const contentReaders: Record<number, (reader: WireReader) => number> = {
  1: float,
  2: (reader) => reader.double(),
  3: (reader) => reader.fixed32() | 0,
  9: (reader) => reader.sfixed64(),
};

/** By field of `TensorProto`: how one element of its list is read. */
const listReaders: Record<number, (reader: WireReader, type: number) => number | undefined> = {
  5: float,
  6: (reader) => reader.double(),
  7: (reader) => reader.int32(),
  10: (reader) => reader.int64(),
  11: (reader) => reader.int32(),
  13: (reader, type) => (type === HALF ? halfToNumber(reader.int32()) : undefined),
};

function readLoneElement(reader: WireReader): number | undefined {
  const outerEnd = reader.enter();
  let type = 0;
  let number: number | undefined;
  while (reader.hasMore()) {
    const tag = reader.tag();
    const read = tag === tagOf(4, DELIMITED) ? contentReaders[type] : listReaders[tag >>> 3];
    if (tag === tagOf(1, VARINT)) type = reader.int32();
    else if (read === undefined) reader.skip(tag);
    else if ((tag & 7) !== DELIMITED) number = read(reader, type);
    else {
      const tensorEnd = reader.enter();
      const first = reader.hasMore() ? read(reader, type) : undefined;
      number = reader.hasMore() ? undefined : first;
      reader.leave(tensorEnd);
    }
  }
  reader.leave(outerEnd);
  return number;
}

function readValue(reader: WireReader): SummaryValue {
  const outerEnd = reader.enter();
  const value: SummaryValue = { tag: "", number: undefined, plugin: undefined };
  while (reader.hasMore()) {
    const tag = reader.tag();
    if (tag === tagOf(1, DELIMITED)) value.tag = reader.text();
    else if (tag === tagOf(2, FIXED32)) value.number = float(reader);
    else if (tag === tagOf(8, DELIMITED)) value.number = readLoneElement(reader);
    else if (tag === tagOf(9, DELIMITED))
      value.plugin = fromBinaryAt(reader, reader.position, messages.SummaryMetadata).plugin;
    else reader.skip(tag);
  }
  reader.leave(outerEnd);
  return value;
}

function readSummary(reader: WireReader, values: SummaryValue[]): void {
  const outerEnd = reader.enter();
  while (reader.hasMore()) {
    const tag = reader.tag();
    if (tag === tagOf(1, DELIMITED)) values.push(readValue(reader));
    else reader.skip(tag);
  }
  reader.leave(outerEnd);
}

/** Reads from the reader's position to its end. */
export function readEvent(reader: WireReader): TensorBoardEvent {
  const event: TensorBoardEvent = { seconds: 0, step: 0, values: [] };
  while (reader.hasMore()) {
    const tag = reader.tag();
    if (tag === tagOf(1, FIXED64)) event.seconds = reader.double();
    else if (tag === tagOf(2, VARINT)) event.step = reader.int64();
    else if (tag === tagOf(5, DELIMITED)) readSummary(reader, event.values);
    else reader.skip(tag);
  }
  return event;
}

/** The hyperparameters in the content of the `hparams` plugin, which has them where a session starts. */
export function readHyperparameters(content: string): JsonObject | undefined {
  const { sessionStart } = fromBinary(new WireReader(Buffer.from(content, "base64")), messages.HParams);
  const entries = sessionStart?.entries?.map(({ key = "", value: { number, text, flag } = {} }) => [
    key,
    number === undefined ? (text ?? flag ?? null) : toWireNumber(number),
  ]);
  return entries && Object.fromEntries(entries);
}
