// A cut takes items out of one batch of the log. It holds none of their values, so it may be kept for ever.
import { createHash } from "node:crypto";
import { groupBy } from "../../analysis/collections.js";
import type { Batch } from "../../platform/log/batch.js";
import { decodeFrame, encodeFrame } from "../../platform/log/frame.js";
import type { Micros } from "../../schemas/common/time.js";
import type { Cut } from "../../schemas/erasures.js";
import { extentOf } from "../resends/resend-keys.js";
import type { Verdict } from "./judge.js";

export interface Stamp {
  tenant: string;
  receivedAt: Micros;
}

/** How every frame's header begins. */
const OPENING = /^\{"tenant":("(?:[^"\\]|\\.)*"),"receivedAt":(\d+),/;
const OPENING_BYTES = 256;

/** Not all types, since one that a later release adds must not change a digest. */
const digestedTypes = [
  "events",
  "spans",
  "distributions",
  "staleMarkers",
  "exemplars",
  "descriptions",
  "repricings",
  "changes",
  "refused",
] as const;

export function readableBatch(frame: Buffer): Batch | undefined {
  try {
    return decodeFrame(frame);
  } catch {
    return undefined;
  }
}

/** Spares decoding the frames of other tenants and times. */
export function stampOf(frame: Buffer): Stamp | undefined {
  const found = OPENING.exec(frame.toString("utf8", 8, OPENING_BYTES));
  return found ? { tenant: JSON.parse(found[1]), receivedAt: Number(found[2]) } : readableBatch(frame);
}

/** Of what a batch says and not of its bytes or offset, which packing or a mirror may change. Stored. */
export function digestOf({ tenant, receivedAt, resendKey, samples, items }: Batch): string {
  const lists = digestedTypes.map((type) => items[type]);
  const keys = Array.from({ length: samples.keys.length }, (_, index) => samples.keys.at(index));
  const calls = items.calls.map(({ spanId }) => spanId);
  const digest = createHash("sha256").update(
    JSON.stringify([tenant, resendKey, lists, calls, keys, samples.lineages, samples.ids]),
  );
  for (const column of [samples.times, samples.values])
    digest.update(column.subarray(0, samples.length).join());
  return `${receivedAt}/${digest.digest("base64url").slice(0, 12)}`;
}

export function cutOf(digest: string, { orders, withheld }: Verdict): Cut {
  const edges: number[] = [];
  for (const order of Uint32Array.from(orders).sort()) {
    if (edges.at(-1) === order) edges[edges.length - 1]++;
    else edges.push(order, order + 1);
  }
  return { digest, orders: edges, withheld: withheld.length > 0 ? withheld : undefined };
}

export function isEmpty({ orders, withheld }: Verdict): boolean {
  return orders.size + withheld.length === 0;
}

/** What is left of the batch, if anything. It may change the batch's items. */
export function afterVerdict(batch: Batch, { orders, withheld }: Verdict): Batch | undefined {
  const byOrder = groupBy(withheld, ([order]) => order);
  for (const item of [...batch.items.events, ...batch.items.calls]) {
    const metrics = byOrder.get(item.order)?.map(([, metric]) => metric);
    if (metrics !== undefined) item.withheld = [...new Set([...(item.withheld ?? []), ...metrics])];
  }
  const rest = batch.split((order) => (orders.has(order) ? undefined : 0)).get(0);
  // The store frees a key with the last of its data, whatever descriptions or refusals came along.
  const keepsKey = rest !== undefined && (extentOf(rest) !== undefined || extentOf(batch) === undefined);
  return keepsKey ? Object.assign(rest, { resendKey: batch.resendKey }) : rest;
}

/** The frames that stand for one frame after a verdict: one or none. */
export function framesAfter(batch: Batch, verdict: Verdict): Buffer[] {
  const rest = afterVerdict(batch, verdict);
  return rest === undefined ? [] : [encodeFrame(rest)];
}

export class CutList {
  readonly #byTime: Map<Micros, Cut[]>;

  constructor(cuts: Cut[]) {
    this.#byTime = groupBy(cuts, ({ digest }) => parseInt(digest, 10));
  }

  mayCut({ receivedAt }: Stamp): boolean {
    return this.#byTime.has(receivedAt);
  }

  /** Adds to `verdict` what goes from the batch, which must be as the log has it. */
  apply(batch: Batch, verdict: Verdict): void {
    const digest = digestOf(batch);
    for (const { orders, withheld = [] } of this.#byTime
      .get(batch.receivedAt)
      ?.filter((cut) => cut.digest === digest) ?? []) {
      for (let edge = 0; edge < orders.length; edge += 2)
        for (let order = orders[edge]; order < orders[edge + 1]; order++) verdict.orders.add(order);
      for (const entry of withheld) verdict.withheld.push(entry);
    }
  }
}

export function verdictOf(batch: Batch, lists: CutList[]): Verdict {
  const verdict: Verdict = { orders: new Set(), withheld: [] };
  for (const list of lists) if (list.mayCut(batch)) list.apply(batch, verdict);
  return verdict;
}
