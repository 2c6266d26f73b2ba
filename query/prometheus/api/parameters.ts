import { quote } from "../../../schemas/common/errors.js";
import { MILLISECOND, readTime } from "../../../schemas/common/time.js";
import {
  compileMatchers,
  parseDuration,
  parseFloatText,
  parseSelector,
  PromqlError,
} from "../engine/index.js";
import type { Matcher } from "../engine/index.js";

const MAX_SELECTORS = 100;
/** Beyond any stored time, and small enough that sums of times stay whole numbers. */
const FAR_MILLIS = 1e15;

/** Go clients write these for a range without a start or an end. */
const endsOfTime = new Map([
  ["-292273086-05-16T16:47:06Z", -FAR_MILLIS],
  ["292277025-08-18T07:12:54.999999999Z", FAR_MILLIS],
]);

export interface Span {
  start: number;
  end: number;
}

export function invalidParameter(name: string, reason: string): PromqlError {
  return new PromqlError("bad_data", `invalid parameter "${name}": ${reason}`);
}

function secondsAsMillis(text: string): number | undefined {
  const seconds = parseFloatText(text);
  return seconds !== undefined && Number.isFinite(seconds) ? Math.round(seconds * 1000) : undefined;
}

/** A request's parameters, read as Prometheus reads them. Times and durations come out in milliseconds. */
export class Parameters {
  constructor(private readonly values: URLSearchParams) {}

  /** An empty parameter is a missing one. */
  text(name: string): string | undefined {
    return this.values.get(name) || undefined;
  }

  time(name: string, fallback?: number): number {
    const text = this.text(name);
    if (text === undefined && fallback !== undefined) return fallback;
    const sent = text ?? "";
    const millis =
      secondsAsMillis(sent) ?? endsOfTime.get(sent) ?? Math.floor((readTime(sent) ?? NaN) / MILLISECOND);
    if (!Number.isNaN(millis)) return Math.min(Math.max(millis, -FAR_MILLIS), FAR_MILLIS);
    throw invalidParameter(
      name,
      `cannot parse ${quote(sent)} to a valid timestamp. Send Unix seconds or RFC 3339`,
    );
  }

  /** Without `start` and `end`, all time. */
  span(): Span {
    const [start, end] = [this.time("start", -FAR_MILLIS), this.time("end", FAR_MILLIS)];
    if (end < start) throw invalidParameter("end", "end timestamp must not be before start time");
    return { start, end };
  }

  duration(name: string): number {
    const text = this.text(name) ?? "";
    const millis = secondsAsMillis(text) ?? parseDuration(text);
    if (millis !== undefined && Math.abs(millis) <= FAR_MILLIS) return millis;
    throw invalidParameter(
      name,
      `cannot parse ${quote(text)} to a valid duration. Send seconds, or text such as 1m30s`,
    );
  }

  /** One that is missing or not positive leaves the default in force. */
  optionalDuration(name: string): number | undefined {
    const millis = this.text(name) === undefined ? 0 : this.duration(name);
    return millis > 0 ? millis : undefined;
  }

  /** Zero means no limit. */
  limit(name = "limit"): number {
    const text = this.text(name) ?? "0";
    if (/^\d+$/.test(text)) return Number(text) || Infinity;
    throw invalidParameter(name, `${quote(text)} is not a whole number of 0 or more`);
  }

  selectors(): Matcher[][] {
    const selectors = this.values.getAll("match[]");
    if (selectors.length > MAX_SELECTORS) {
      throw invalidParameter("match[]", `there are over ${MAX_SELECTORS} selectors. Send fewer`);
    }
    return selectors.map((selector) => {
      const matchers = naming("match[]", () => parseSelector(selector));
      if (!compileMatchers(matchers)(new Map())) return matchers;
      throw invalidParameter("match[]", "match[] must contain at least one non-empty matcher");
    });
  }
}

/** Puts the name of the parameter before a fault in its text. */
export function blaming(name: string, error: unknown): unknown {
  const isParseError =
    error instanceof PromqlError && error.errorType === "bad_data" && error.message.includes("parse error");
  return isParseError ? invalidParameter(name, error.message) : error;
}

export function naming<Result>(name: string, parse: () => Result): Result {
  try {
    return parse();
  } catch (error) {
    throw blaming(name, error);
  }
}

/** A path carries `service.name` as `U__service_2e_name`. What is not such an escape stands for itself. */
export function unescapeName(name: string): string {
  if (!/^U__(?:[^_]|__|_[0-9a-f]{1,6}_)*$/i.test(name) || !name.startsWith("U__")) return name;
  return name.slice(3).replace(/_([0-9a-f]*)_/gi, (escape, hex: string) => {
    const code = hex === "" ? 0x5f : parseInt(hex, 16);
    return code <= 0x10ffff ? String.fromCodePoint(code) : escape;
  });
}
