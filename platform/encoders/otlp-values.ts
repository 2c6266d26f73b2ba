import type { Json } from "../../schemas/common/json.js";
import type { Lineage } from "../../schemas/traces/lineage.js";
import type { Micros } from "../../schemas/common/time.js";

export interface KeyValue {
  key: string;
  value: object;
}

export function toAnyValue(value: Json): object {
  if (value === null) return {};
  if (typeof value === "string") return { stringValue: value };
  if (typeof value === "boolean") return { boolValue: value };
  if (typeof value === "number")
    return Number.isSafeInteger(value) ? { intValue: String(value) } : { doubleValue: value };
  if (Array.isArray(value)) return { arrayValue: { values: value.map(toAnyValue) } };
  return { kvlistValue: { values: toAttributes(Object.entries(value)) } };
}

export function toAttributes(entries: Iterable<[string, Json]>): KeyValue[] {
  return Array.from(entries, ([key, value]) => ({ key, value: toAnyValue(value) }));
}

/** OTLP's times are unsigned, and 0 means none. */
export function fitsOtlp(time: Micros): boolean {
  return time > 0;
}

export function toNanos(time: Micros): string {
  return `${fitsOtlp(time) ? time : 1}000`;
}

/** Lineage ids are any text, and OTLP's own fields take only hex of one length. */
export function traceContext({ trace_id = "", span_id = "" }: Lineage): {
  traceId?: string;
  spanId?: string;
} {
  return {
    traceId: /^(?!0+$)[0-9a-f]{32}$/.test(trace_id) ? trace_id : undefined,
    spanId: /^(?!0+$)[0-9a-f]{16}$/.test(span_id) ? span_id : undefined,
  };
}

/** Groups neighbours with the same key. Unlike a full grouping, it keeps the order of the items. */
export function runsOf<Item>(items: Item[], keyOf: (item: Item) => string): Item[][] {
  const runs: Item[][] = [];
  let current: string | undefined;
  for (const item of items) {
    const key = keyOf(item);
    if (key !== current) runs.push([]);
    runs.at(-1)!.push(item);
    current = key;
  }
  return runs;
}
