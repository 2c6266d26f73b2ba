// Looks values up in a span's attributes, and in the JSON that they hold.
import { memoized } from "../../analysis/memoized.js";
import { isJsonObject, own, type Json } from "../../schemas/common/json.js";
import { limits } from "../../schemas/common/limits.js";
import { MILLISECOND, readTime, type Micros } from "../../schemas/common/time.js";
import type { SpanRecord } from "../../schemas/log/records.js";

/** An attribute's name, a path into its JSON such as `output.value > id`, or a function for anything else. */
export type Source = string | ((span: SpanReader) => Json | undefined);

const stepsOf = memoized((path) => path.split(" > "));

function parsed(text: string): Json | undefined {
  try {
    return JSON.parse(text) as Json;
  } catch {
    return undefined;
  }
}

function child(parent: Json | undefined, key: string): Json | undefined {
  if (Array.isArray(parent)) return parent[Number(key)];
  return isJsonObject(parent) ? own(parent, key) : undefined;
}

/** Some libraries write their counts as text. */
function toAmount(value: Json | undefined): number | undefined {
  const amount = typeof value === "string" && value.trim() !== "" ? Number(value) : value;
  return typeof amount === "number" && Number.isFinite(amount) && amount >= 0 ? amount : undefined;
}

/** Some write every attribute as JSON, so that text comes in quotes. */
function toText(value: Json | undefined): string | undefined {
  const text = typeof value === "string" && value.startsWith('"') ? (parsed(value) ?? value) : value;
  return typeof text === "string" && text !== "" ? text.slice(0, limits.tagValueLength) : undefined;
}

export class SpanReader {
  /** An attribute may be a whole reply, so it is parsed only when asked for, and once. */
  #documents?: Map<string, Json | undefined>;

  constructor(readonly record: SpanRecord) {}

  /** The first of the sources that gives text. */
  text(sources: Source[]): string | undefined {
    return this.#first(sources, toText);
  }

  /** The first of the sources that gives a number of 0 or more. */
  amount(sources: Source[]): number | undefined {
    return this.#first(sources, toAmount);
  }

  time(source: Source): Micros | undefined {
    const text = this.text([source]);
    return text === undefined ? undefined : readTime(text);
  }

  /** The sum of the numbers that an attribute's JSON has under matching keys, if there are any. */
  sum(attribute: string, keys: RegExp): number | undefined {
    const document = this.#document(attribute);
    if (!isJsonObject(document)) return undefined;
    const amounts = Object.entries(document).flatMap(([key, value]) =>
      keys.test(key) ? (toAmount(value) ?? []) : [],
    );
    return amounts.length === 0 ? undefined : amounts.reduce((total, amount) => total + amount);
  }

  /** From the span's start. */
  millisUntil(time: Micros | undefined): number | undefined {
    return time === undefined ? undefined : (time - this.record.start) / MILLISECOND;
  }

  #first<Value>(sources: Source[], read: (value: Json | undefined) => Value | undefined): Value | undefined {
    for (const source of sources) {
      const value = read(typeof source === "string" ? this.#at(source) : source(this));
      if (value !== undefined) return value;
    }
    return undefined;
  }

  #at(path: string): Json | undefined {
    const steps = stepsOf(path);
    const value = this.record.attributes[steps[0]];
    if (value === undefined || steps.length === 1) return value;
    return steps.slice(1).reduce(child, this.#document(steps[0]));
  }

  #document(attribute: string): Json | undefined {
    const value = this.record.attributes[attribute];
    if (typeof value !== "string") return value;
    this.#documents ??= new Map();
    if (!this.#documents.has(attribute)) this.#documents.set(attribute, parsed(value));
    return this.#documents.get(attribute);
  }
}
