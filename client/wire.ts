// What the client's calls become in the body of `POST /api/v1/events`.
import { mergeContexts, type Context, type MetricKind, type MetricOptions } from "./options.js";

/** A metric is kept as it was given and encoded later, which keeps the call cheap. */
export interface PendingMetric {
  name: string;
  kind: MetricKind;
  value: number;
  time: number;
  context: Context;
  options: (MetricOptions & { kind?: MetricKind }) | undefined;
}

/** An event is encoded at the call, since its caller may go on to change what is in it. */
export type Pending = PendingMetric | string;

const MAX_DEPTH = 32;

export function wireNumber(value: number): number | string {
  return Number.isFinite(value) ? value : String(value);
}

/** A copy that JSON can hold. What it has no form for becomes text. `replace` sees each part first. */
export function toJson(
  given: unknown,
  ancestors: unknown[] = [],
  replace?: (part: unknown) => unknown,
): unknown {
  const value = replace ? replace(given) : given;
  if (typeof value === "number") return wireNumber(value);
  if (typeof value === "bigint") return Number.isSafeInteger(Number(value)) ? Number(value) : String(value);
  if (typeof value !== "object" || value === null) return value;
  if (ancestors.includes(value)) return "[circular]";
  if (ancestors.length >= MAX_DEPTH) return "[too deep]";

  const path = [...ancestors, value];
  if (value instanceof Error) return `${value.name}: ${value.message}`;
  if ("toJSON" in value && typeof value.toJSON === "function") return toJson(value.toJSON(), path, replace);
  if (Array.isArray(value) || value instanceof Set || ArrayBuffer.isView(value)) {
    return Array.from(value as Iterable<unknown>, (item) => toJson(item, path, replace));
  }
  const entries = value instanceof Map ? [...value] : Object.entries(value);
  return Object.fromEntries(entries.map(([key, item]) => [String(key), toJson(item, path, replace)]));
}

/** Encodes metrics. Neighbours mostly share their context, so its text is kept from one to the next. */
export class MetricEncoder {
  #context?: Context;
  #contextText = "";

  encode(metric: PendingMetric): string {
    const { name, value, context } = metric;
    const { step, timestamp = metric.time, kind = metric.kind, ...own } = metric.options ?? {};
    const head = JSON.stringify({
      name,
      kind: kind === "gauge" ? undefined : kind,
      value: wireNumber(value),
      step: typeof step === "bigint" ? Number(step) : step,
      timestamp,
    });
    const hasOwnContext = Object.keys(own).length > 0;
    const rest = hasOwnContext ? fieldsOf(mergeContexts(context, own)) : this.#shared(context);
    return `${head.slice(0, -1)}${rest}}`;
  }

  #shared(context: Context): string {
    if (context !== this.#context) {
      this.#contextText = fieldsOf(context);
      this.#context = context;
    }
    return this.#contextText;
  }
}

/** The fields of an object as JSON, ready to follow other fields. */
function fieldsOf(context: Context): string {
  const fields = JSON.stringify(toJson(context)).slice(1, -1);
  return fields === "" ? "" : `,${fields}`;
}
