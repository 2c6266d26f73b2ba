import type { Batch } from "./batch.js";
import { encodeFrame, hasGroups } from "./frame.js";
import { newSection } from "./key-list.js";
import { BREAKS_PER_ITEM } from "./item-lines.js";

/** Under a Kafka broker's default message limit even if nothing compresses. */
export const RECORD_BYTES = 800_000;

export interface PlacedFrame {
  /** Left out when any partition will do. */
  partition?: number;
  bytes: Uint8Array;
}

const BARE_SPAN_BYTES = 500;
const CALL_REPORT_BYTES = 500;

const ANYWHERE = -1;

/** FNV-1a. A resend must reach the partition of its original in every release, so this cannot change. */
function partitionOf(key: string, partitions: number): number {
  let hash = 0x811c9dc5;
  for (let index = 0; index < key.length; index++) hash = Math.imul(hash ^ key.charCodeAt(index), 0x01000193);
  return (hash >>> 8) % partitions;
}

function withResendKey(part: Batch, whole: Batch, suffix: string): Batch {
  if (whole.resendKey !== undefined) part.resendKey = `${whole.resendKey}${suffix}`;
  return part;
}

/** A power of two, so that a small difference in size hardly ever changes it. */
function partsFor(frameBytes: number): number {
  return frameBytes <= RECORD_BYTES ? 1 : 2 ** Math.ceil(Math.log2((frameBytes * 1.1) / RECORD_BYTES));
}

/**
 * A resend must be cut where an earlier release cut its original, so line breaks do not count, and keys count
 * with the size that they have without groups. Compressing them only to learn that is slow, and bounds on it mostly do.
 */
function partsOf({ samples: { keys }, items }: Batch, frame: Buffer): number {
  const bytes = frame.length - BREAKS_PER_ITEM * (items.events.length + items.spans.length);
  if (!hasGroups(frame)) return partsFor(bytes);
  const section = keys.toSection();
  const spelled = section.spelled!;
  const grouped = section.bytes.length;
  const rest = bytes - grouped;
  // Snappy needs 3 bytes to repeat 64.
  const fewest = partsFor(rest + (spelled.bytes * 3) / 64);
  const most = partsFor(rest + 2 * grouped + spelled.nameBytes + spelled.bytes / 16);
  return fewest === most ? most : partsFor(rest + newSection(keys.all).bytes.length);
}

/** Spares a batch of long prompts from being encoded only to be cut. Spans count once wherever it is cut. */
function roughSpanBytes({ items }: Batch): number {
  let bytes = items.spans.length * BARE_SPAN_BYTES + items.calls.length * CALL_REPORT_BYTES;
  for (const { attributes } of items.spans) {
    for (const key in attributes) {
      const value = attributes[key];
      bytes += key.length + (typeof value === "string" ? value.length : 0);
    }
  }
  return bytes;
}

/**
 * Cuts by item count until each frame fits. A part's key names its items, so if a resend were ever cut in other
 * places, because a mapping had changed its size, none of it would be taken for a part that it is not.
 */
function framesThatFit(batch: Batch): Buffer[] {
  const { size } = batch;
  let partCount = partsFor(roughSpanBytes(batch));
  if (partCount === 1 || size === 1) {
    const frame = encodeFrame(batch);
    partCount = partsOf(batch, frame);
    if (partCount === 1 || size === 1) return [frame];
  }
  return batch
    .cut(Math.ceil(size / partCount))
    .flatMap((part, index) => framesThatFit(withResendKey(part, batch, `#${index}/${partCount}`)));
}

function homePartition(batch: Batch, partitions: number): number {
  // One partition for all document changes keeps them in order.
  if (batch.items.changes.length > 0) return 0;
  return batch.resendKey === undefined ? ANYWHERE : partitionOf(batch.resendKey, partitions);
}

function splitByPartition(batch: Batch, partitions: number): [number, Batch][] {
  if (partitions === 1) return [[0, batch]];
  const home = homePartition(batch, partitions);
  const hasIds = batch.samples.ids.length > 0 || batch.items.events.some(({ id }) => id !== undefined);
  if (!hasIds && batch.items.calls.length + batch.items.repricings.length === 0) return [[home, batch]];
  const parts = batch.split((_order, id, type) => {
    // Reports of one call may share no id at all, so a tenant's reports meet in one place. They are small: the
    // spans, with their prompts, go anywhere, since queries tell their copies apart.
    const key = type === "calls" || type === "repricings" ? batch.tenant : id;
    return key === undefined ? home : partitionOf(key, partitions);
  });
  return [...parts].map(([partition, part]) => [partition, withResendKey(part, batch, `@${partition}`)]);
}

/** Encodes a batch so that a resend meets its original in one partition, and no record is too large. */
export function placeBatch(batch: Batch, partitions: number): PlacedFrame[] {
  if (batch.size === 0) return [];
  return splitByPartition(batch, partitions).flatMap(([partition, part]) =>
    framesThatFit(part).map((bytes) => ({
      partition: partition === ANYWHERE ? undefined : partition,
      bytes,
    })),
  );
}
