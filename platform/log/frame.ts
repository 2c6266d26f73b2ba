// A frame is one batch as bytes: its length, a JSON header, the series keys, then the samples column by column.
// docs/architecture.md gives the layout. Changing it needs a new record version.
import type { SampleLineage } from "../../schemas/lineage.js";
import { viewOf } from "../byte-cache.js";
import { Batch, itemTypes, type ItemLists } from "./batch.js";
import { KeyList, type KeySection } from "./key-list.js";
import type { NumberColumns, SampleColumns } from "./sample-columns.js";

/** The frame's own length, and its header's. */
const PREFIX_BYTES = 8;

const columnTypes = {
  series: Uint32Array,
  orders: Uint32Array,
  times: Float64Array,
  values: Float64Array,
  steps: Float64Array,
  starts: Float64Array,
} as const;
type ColumnName = keyof NumberColumns;
const columnNames = Object.keys(columnTypes) as ColumnName[];

interface Header {
  tenant: string;
  receivedAt: number;
  resendKey?: string;
  samples: number;
  keys: number;
  keyBytes: number;
  /** Whether the keys are compressed with Snappy. */
  keysCompressed?: true;
  /** The columns that follow the keys. `series` and `orders` are left out when they count up from 0. */
  columns: ColumnName[];
  lineages?: (SampleLineage | null)[];
  ids?: (string | null)[];
  items: Partial<ItemLists>;
}

function countsFromZero(column: Uint32Array, length: number): boolean {
  for (let row = 0; row < length; row++) if (column[row] !== row) return false;
  return true;
}

function countFromZero(length: number): Uint32Array {
  const column = new Uint32Array(length);
  for (let row = 0; row < length; row++) column[row] = row;
  return column;
}

function isStored(samples: SampleColumns, name: ColumnName): boolean {
  if (name === "series" || name === "orders") return !countsFromZero(samples[name], samples.length);
  return samples.length > 0 && samples[name] !== undefined;
}

function headerOf({ tenant, receivedAt, resendKey, samples, items }: Batch, keys: KeySection): Header {
  const usedTypes = itemTypes.filter((type) => items[type].length > 0);
  return {
    tenant,
    receivedAt,
    resendKey,
    samples: samples.length,
    keys: keys.count,
    keyBytes: keys.bytes.length,
    keysCompressed: keys.isCompressed || undefined,
    columns: columnNames.filter((name) => isStored(samples, name)),
    lineages: samples.lineages.length > 0 ? samples.lineages : undefined,
    ids: samples.ids.length > 0 ? samples.ids : undefined,
    items: Object.fromEntries(usedTypes.map((type) => [type, items[type]])),
  };
}

function columnBytes({ columns, samples }: Header): number {
  return columns.reduce((bytes, name) => bytes + samples * columnTypes[name].BYTES_PER_ELEMENT, 0);
}

function writeColumn(
  column: Uint32Array | Float64Array,
  length: number,
  view: DataView,
  position: number,
): void {
  if (column instanceof Uint32Array) {
    for (let row = 0; row < length; row++) view.setUint32(position + row * 4, column[row], true);
  } else {
    for (let row = 0; row < length; row++) view.setFloat64(position + row * 8, column[row], true);
  }
}

function readColumn(
  name: ColumnName,
  length: number,
  view: DataView,
  position: number,
): Uint32Array | Float64Array {
  if (columnTypes[name] === Uint32Array) {
    const indexes = new Uint32Array(length);
    for (let row = 0; row < length; row++) indexes[row] = view.getUint32(position + row * 4, true);
    return indexes;
  }
  const numbers = new Float64Array(length);
  for (let row = 0; row < length; row++) numbers[row] = view.getFloat64(position + row * 8, true);
  return numbers;
}

export function encodeFrame(batch: Batch): Buffer {
  const keys = batch.samples.keys.toSection();
  const header = headerOf(batch, keys);
  const json = JSON.stringify(header);
  const keysAt = PREFIX_BYTES + Buffer.byteLength(json);
  const frame = Buffer.allocUnsafe(keysAt + header.keyBytes + columnBytes(header));
  const view = viewOf(frame);
  view.setUint32(0, frame.length, true);
  view.setUint32(4, keysAt - PREFIX_BYTES, true);
  frame.write(json, PREFIX_BYTES);
  frame.set(keys.bytes, keysAt);

  let position = keysAt + header.keyBytes;
  for (const name of header.columns) {
    writeColumn(batch.samples[name]!, header.samples, view, position);
    position += header.samples * columnTypes[name].BYTES_PER_ELEMENT;
  }
  return frame;
}

export function decodeFrame(frame: Buffer): Batch {
  const keysAt = PREFIX_BYTES + frame.readUInt32LE(4);
  const header = JSON.parse(frame.toString("utf8", PREFIX_BYTES, keysAt)) as Header;
  let position = keysAt + header.keyBytes;
  if (position + columnBytes(header) !== frame.length)
    throw new Error("a frame's length and header disagree");
  const batch = new Batch(header.tenant, header.receivedAt);
  batch.resendKey = header.resendKey;
  Object.assign(batch.items, header.items);
  if (header.samples === 0) return batch;

  const { samples } = batch;
  const view = viewOf(frame);
  samples.length = header.samples;
  samples.keys = new KeyList({
    count: header.keys,
    bytes: frame.subarray(keysAt, position),
    isCompressed: header.keysCompressed === true,
  });
  for (const name of header.columns) {
    (samples as Record<ColumnName, unknown>)[name] = readColumn(name, header.samples, view, position);
    position += header.samples * columnTypes[name].BYTES_PER_ELEMENT;
  }
  if (!header.columns.includes("series")) samples.series = countFromZero(header.samples);
  if (!header.columns.includes("orders")) samples.orders = countFromZero(header.samples);
  samples.lineages = header.lineages ?? [];
  samples.ids = header.ids ?? [];
  return batch;
}
