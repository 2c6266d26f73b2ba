import type { Batch } from "../../platform/log/batch.js";

export type Verdict =
  | { result: "taken"; rejected?: number; reason?: string }
  | { result: "retry"; reason: string; afterMillis?: number; maxAttempts?: number }
  | { result: "too_large" | "refused"; reason: string };

/** Items of one signal and one tenant that travel in one request. */
export interface Parcel {
  size: number;
  /** `key` is the same on every attempt, also after a restart, and differs for every other parcel. */
  send(key: string, signal: AbortSignal): Promise<Verdict>;
  halves(): Parcel[];
}

/** One kind of target: its encoding and its transport. Retries and positions are the forwarder's. */
export interface Destination {
  /** Whether it gets the samples that events and spans give, as it does not get the events and spans. */
  derive: boolean;
  /** Given the same batches, it must give the same parcels. */
  pack(tenant: string, batches: Batch[]): Parcel[];
}

export function parcelsOf<Item>(
  items: Item[],
  perParcel: number,
  send: (items: Item[], key: string, signal: AbortSignal) => Promise<Verdict>,
): Parcel[] {
  return Array.from({ length: Math.ceil(items.length / perParcel) }, (_, index) => {
    const part = items.slice(index * perParcel, (index + 1) * perParcel);
    return {
      size: part.length,
      send: (key, signal) => send(part, key, signal),
      halves: () => parcelsOf(part, Math.ceil(part.length / 2), send),
    };
  });
}
