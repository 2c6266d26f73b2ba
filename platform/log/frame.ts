// A frame is one batch as bytes: its length, a JSON header, the series keys, then the samples column by column.
// docs/architecture.md gives the layout. Changing it needs a new record version.
import { reportsOfFirstRelease } from "../../conventions/llm/call-report.js";
import type { SampleLineage } from "../../schemas/traces/lineage.js";
import { asBuffer } from "../bytes/as-buffer.js";
import { BULK_SAMPLES } from "./arrivals.js";
import { Batch, itemTypes, type ItemLists } from "./batch.js";
import { checkSamples } from "./check-samples.js";
import { KeyList, type KeySection } from "./key-list.js";
import type { NumberColumns, SampleColumns } from "./sample-columns.js";
import { writeInLines } from "./item-lines.js";
import { JsonWriter } from "../bytes/json-writer.js";

/** The frame's own length, and its header's. */
const PREFIX_BYTES = 8;

/** Columns begin on a multiple of this, so that a reader can use them where they lie. */
const ALIGNMENT = 8;

/** The memory in which headers are written is kept for the next one, unless it has grown past this. */
const KEPT_HEADER_BYTES = 4 * 1024 * 1024;

/** In the order that they are written: the wider first, which keeps each aligned. */
export const columnTypes = {
  times: Float64Array,
  values: Float64Array,
  steps: Float64Array,
  starts: Float64Array,
  series: Uint32Array,
  orders: Uint32Array,
} as const;
type ColumnName = keyof NumberColumns;
const columnNames = Object.keys(columnTypes) as ColumnName[];

export interface FrameHeader {
  /** Whether the keys are in groups, which version 1 of a record does not know. It comes first, for `hasGroups`. */
  groups?: true;
  tenant: string;
  receivedAt: number;
  resendKey?: string;
  samples: number;
  /** The first release gave none, so its records are stored with the arrivals that it gave them. */
  bulk?: true;
  keys: number;
  keyBytes: number;
  /** Whether the keys are compressed with Snappy. */
  keysCompressed?: true;
  /** The columns that follow the keys. `series` and `orders` are left out when they count up from 0. */
  columns: ColumnName[];
  lineages?: (SampleLineage | null)[];
  ids?: (string | null)[];
  /** Whether events and spans are on lines, as item-lines.ts writes them. */
  lines?: true;
  items: Partial<ItemLists>;
}

/** A frame taken apart. The columns are those that the header lists. */
export interface FrameParts {
  header: FrameHeader;
  keys: KeySection;
  columns: Partial<NumberColumns>;
}

let counting = new Uint32Array(0);

/** All frames share one such column. Nothing writes into a decoded column: adding a sample copies it first. */
function countFromZero(length: number): Uint32Array {
  if (length > counting.length) counting = new Uint32Array(2 * length).map((_, row) => row);
  return counting.subarray(0, length);
}

function countsFromZero(column: Uint32Array, length: number): boolean {
  for (let row = 0; row < length; row++) if (column[row] !== row) return false;
  return true;
}

function aligned(position: number): number {
  return Math.ceil(position / ALIGNMENT) * ALIGNMENT;
}

function isStored(samples: SampleColumns, name: ColumnName): boolean {
  if (name === "series" || name === "orders") return !countsFromZero(samples[name], samples.length);
  return samples.length > 0 && samples[name] !== undefined;
}

function headerOf({ tenant, receivedAt, resendKey, samples, items }: Batch, keys: KeySection): FrameHeader {
  // Spans always come with a list of calls, even an empty one, which shows that they have been read.
  const usedTypes = itemTypes.filter(
    (type) => items[type].length > 0 || (type === "calls" && items.spans.length > 0),
  );
  return {
    groups: keys.isGrouped || undefined,
    tenant,
    receivedAt,
    resendKey,
    samples: samples.length,
    bulk: samples.length >= BULK_SAMPLES || undefined,
    keys: keys.count,
    keyBytes: keys.bytes.length,
    keysCompressed: keys.isCompressed || undefined,
    columns: columnNames.filter((name) => isStored(samples, name)),
    lineages: samples.lineages.length > 0 ? samples.lineages : undefined,
    ids: samples.ids.length > 0 ? samples.ids : undefined,
    lines: items.events.length + items.spans.length > 0 || undefined,
    items: Object.fromEntries(usedTypes.map((type) => [type, items[type]])),
  };
}

function columnBytes({ columns, samples }: FrameHeader): number {
  return columns.reduce((bytes, name) => bytes + samples * columnTypes[name].BYTES_PER_ELEMENT, 0);
}

function readColumn(name: ColumnName, rows: number, frame: Buffer, position: number): ArrayBufferView {
  const Column = columnTypes[name];
  const start = frame.byteOffset + position;
  const memory = frame.buffer as ArrayBuffer;
  if (start % Column.BYTES_PER_ELEMENT === 0) return new Column(memory, start, rows);
  return new Column(memory.slice(start, start + rows * Column.BYTES_PER_ELEMENT));
}

let json = new JsonWriter();

/** Valid until the next call. */
function headerBytes({ items, ...outline }: FrameHeader): Buffer {
  if (json.length > KEPT_HEADER_BYTES) json = new JsonWriter();
  json.length = 0;
  json.raw("{");
  for (const [key, value] of Object.entries(outline)) json.member(key, value);
  if (outline.lines) {
    json.key("items");
    writeInLines(json, items);
  } else json.member("items", items);
  json.raw("}");
  return json.written;
}

export function joinFrame({ header, keys, columns }: FrameParts): Buffer {
  const keysCompressed = keys.isCompressed || undefined;
  const text = headerBytes({ ...header, keyBytes: keys.bytes.length, keysCompressed });
  const keysAt = PREFIX_BYTES + text.length;
  const keysEnd = keysAt + keys.bytes.length;
  let position = aligned(keysEnd);
  const frame = Buffer.allocUnsafe(aligned(position + columnBytes(header)));
  frame.writeUInt32LE(frame.length, 0);
  frame.writeUInt32LE(keysAt - PREFIX_BYTES, 4);
  frame.set(text, PREFIX_BYTES);
  frame.set(keys.bytes, keysAt);
  frame.fill(0, keysEnd, position);

  for (const name of header.columns) {
    const { buffer, byteOffset, BYTES_PER_ELEMENT } = columns[name]!;
    const bytes = new Uint8Array(buffer, byteOffset, header.samples * BYTES_PER_ELEMENT);
    frame.set(bytes, position);
    position += bytes.length;
  }
  return frame.fill(0, position);
}

export function encodeFrame(batch: Batch): Buffer {
  const keys = batch.samples.keys.toSection();
  return joinFrame({ header: headerOf(batch, keys), keys, columns: batch.samples });
}

function hasSampleColumns({ samples, columns }: FrameHeader): boolean {
  return Number.isInteger(samples) && columns.includes("times") && columns.includes("values");
}

const GROUPS_MARK = '{"groups":';

export function hasGroups(frame: Uint8Array): boolean {
  return asBuffer(frame).toString("latin1", PREFIX_BYTES, PREFIX_BYTES + GROUPS_MARK.length) === GROUPS_MARK;
}

/** Tells a frame without samples, and spares the parsing of its header. */
export function hasOnlyHeader(frame: Buffer): boolean {
  return aligned(PREFIX_BYTES + frame.readUInt32LE(4)) === frame.length;
}

/** The keys and the columns are the frame's own bytes. */
export function splitFrame(frame: Buffer): FrameParts {
  const keysAt = PREFIX_BYTES + frame.readUInt32LE(4);
  const header = JSON.parse(frame.toString("utf8", PREFIX_BYTES, keysAt)) as FrameHeader;
  const keysEnd = keysAt + header.keyBytes;
  let position = aligned(keysEnd);
  if (aligned(position + columnBytes(header)) !== frame.length)
    throw new Error("a frame's length and header disagree");
  if (!Number.isFinite(header.receivedAt)) throw new Error("a frame has no time of receipt");
  if (header.samples !== 0 && !hasSampleColumns(header))
    throw new Error("a frame's samples lack their times or values");

  const columns: Partial<Record<ColumnName, unknown>> = {};
  for (const name of header.columns) {
    columns[name] = readColumn(name, header.samples, frame, position);
    position += header.samples * columnTypes[name].BYTES_PER_ELEMENT;
  }
  const bytes = frame.subarray(keysAt, keysEnd);
  const keys = {
    count: header.keys,
    bytes,
    isCompressed: header.keysCompressed === true,
    isGrouped: header.groups,
  };
  return { header, keys, columns: columns as FrameParts["columns"] };
}

/** The batch's columns are the frame's own bytes. */
export function decodeFrame(frame: Buffer): Batch {
  const { header, keys, columns } = splitFrame(frame);
  const batch = new Batch(header.tenant, header.receivedAt);
  batch.resendKey = header.resendKey;
  batch.isBulk = header.bulk === true;
  Object.assign(batch.items, header.items);
  if (header.lines) {
    const { events, spans } = batch.items;
    batch.lines = {
      header: frame.subarray(PREFIX_BYTES, PREFIX_BYTES + frame.readUInt32LE(4)),
      events,
      spans,
    };
  }
  if (header.items?.calls === undefined) batch.items.calls = reportsOfFirstRelease(batch.items.spans);
  if (header.samples === 0) return batch;

  const { samples } = batch;
  samples.length = header.samples;
  samples.keys = new KeyList(keys);
  samples.series = samples.orders = countFromZero(header.samples);
  Object.assign(samples, columns);
  checkSamples(samples);
  samples.lineages = header.lineages ?? [];
  samples.ids = header.ids ?? [];
  return batch;
}
