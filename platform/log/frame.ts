// A frame is one batch as bytes: a JSON header, the series keys, then the samples column by column.
// docs/architecture.md gives the layout. Changing it needs a new record version.
import type { SampleLineage } from "../../schemas/lineage.js";
import { Batch, itemTypes, type ItemLists } from "./batch.js";

const numberColumns = {
  series: Uint32Array,
  orders: Uint32Array,
  times: Float64Array,
  values: Float64Array,
  steps: Float64Array,
  starts: Float64Array,
} as const;
type NumberColumn = keyof typeof numberColumns;

interface Header {
  tenant: string;
  receivedAt: number;
  resendKey?: string;
  samples: number;
  keyBytes: number;
  /** The columns that follow, with their lengths. `series` and `orders` are left out when they count from 0. */
  columns: [NumberColumn, number][];
  lineages?: (SampleLineage | null)[];
  ids?: (string | null)[];
  items: Partial<ItemLists>;
}

function countsFromZero(column: number[]): boolean {
  for (let row = 0; row < column.length; row++) if (column[row] !== row) return false;
  return true;
}

function countFromZero(length: number): number[] {
  const column = new Array<number>(length);
  for (let row = 0; row < length; row++) column[row] = row;
  return column;
}

function storedColumns({ samples }: Batch): [NumberColumn, number][] {
  const stored: [NumberColumn, number][] = [];
  for (const name of Object.keys(numberColumns) as NumberColumn[]) {
    const isImplied = (name === "series" || name === "orders") && countsFromZero(samples[name]);
    if (!isImplied && samples[name].length > 0) stored.push([name, samples[name].length]);
  }
  return stored;
}

export function encodeFrame(batch: Batch): Buffer {
  const { samples } = batch;
  // A key is JSON, so it never holds a raw line break.
  const keys = Buffer.from(samples.keys.join("\n"));
  const usedTypes = itemTypes.filter((type) => batch.items[type].length > 0);
  const header: Header = {
    tenant: batch.tenant,
    receivedAt: batch.receivedAt,
    resendKey: batch.resendKey,
    samples: samples.length,
    keyBytes: keys.length,
    columns: storedColumns(batch),
    lineages: samples.lineages.length > 0 ? samples.lineages : undefined,
    ids: samples.ids.length > 0 ? samples.ids : undefined,
    items: Object.fromEntries(usedTypes.map((type) => [type, batch.items[type]])),
  };
  const headerBytes = Buffer.from(JSON.stringify(header));
  const headerLength = Buffer.allocUnsafe(4);
  headerLength.writeUInt32LE(headerBytes.length);
  const columns = header.columns.map(
    ([name]) => new Uint8Array(new numberColumns[name](samples[name]).buffer),
  );
  return Buffer.concat([headerLength, headerBytes, keys, ...columns]);
}

function readColumn(frame: Buffer, position: number, name: NumberColumn, length: number): number[] {
  const view = new DataView(frame.buffer, frame.byteOffset, frame.length);
  const column = new Array<number>(length);
  if (numberColumns[name] === Uint32Array) {
    for (let row = 0; row < length; row++) column[row] = view.getUint32(position + row * 4, true);
  } else {
    for (let row = 0; row < length; row++) column[row] = view.getFloat64(position + row * 8, true);
  }
  return column;
}

export function decodeFrame(frame: Buffer): Batch {
  let position = 4 + frame.readUInt32LE(0);
  const header = JSON.parse(frame.toString("utf8", 4, position)) as Header;
  const batch = new Batch(header.tenant, header.receivedAt);
  batch.resendKey = header.resendKey;
  Object.assign(batch.items, header.items);
  if (header.samples === 0) return batch;

  const { samples } = batch;
  samples.keys = frame.toString("utf8", position, position + header.keyBytes).split("\n");
  position += header.keyBytes;
  for (const [name, length] of header.columns) {
    samples[name] = readColumn(frame, position, name, length);
    position += length * numberColumns[name].BYTES_PER_ELEMENT;
  }
  if (samples.values.length !== header.samples) throw new Error("its sample columns are incomplete");
  if (samples.series.length === 0) samples.series = countFromZero(header.samples);
  if (samples.orders.length === 0) samples.orders = countFromZero(header.samples);
  samples.lineages = header.lineages ?? [];
  samples.ids = header.ids ?? [];
  return batch;
}
