import { CupelError, quote } from "../../../schemas/common/errors.js";
import { EARLIEST_TIME, LATEST_TIME, MILLISECOND, SECOND } from "../../../schemas/common/time.js";
import { parseDuration, readTime, type Micros } from "../../../schemas/common/time.js";
import type { LogBook } from "../log-book.js";
import type { LogQuery } from "../logql/ast.js";
import { parseLogql } from "../logql/parse.js";

const SECONDS = /^-?(\d{1,10}|\d+\.\d*)$/;
const DEFAULT_STEPS = 250;

export const everyLine: LogQuery = { kind: "logs", matchers: [], stages: [] };

export interface Span {
  from: Micros;
  to: Micros;
}

export interface LokiCall {
  book: LogBook;
  parameters: Parameters;
  /** The label or field that the path names. */
  name: string;
  /** Whether the client asks for each line's labels by kind, as Grafana does. */
  categorizesLabels: boolean;
  signal: AbortSignal;
}

export function invalidParameter(name: string, reason: string): CupelError {
  return new CupelError("invalid_request", `invalid parameter "${name}": ${reason}`);
}

/** Stored times are whole microseconds, so rounding an edge up leaves the same lines on each side of it. */
function fromNanos(text: string): Micros {
  const nanos = BigInt(text);
  return Number(nanos / 1000n) + (nanos % 1000n > 0n ? 1 : 0);
}

function timeOf(text: string): Micros | undefined {
  if (SECONDS.test(text)) return Math.round(Number(text) * SECOND);
  return /^-?\d+$/.test(text) ? fromNanos(text) : readTime(text);
}

/** A request's parameters, read as Loki reads them. */
export class Parameters {
  constructor(
    private readonly values: URLSearchParams,
    private readonly now: Micros,
  ) {}

  /** An empty parameter is a missing one. */
  text(name: string): string | undefined {
    return this.values.get(name) || undefined;
  }

  choice<Choice extends string>(name: string, choices: readonly Choice[]): Choice {
    const text = this.text(name)?.toLowerCase() ?? choices[0];
    const choice = choices.find((each) => each === text);
    if (choice === undefined) throw invalidParameter(name, `${quote(text)} is not ${choices.join(" or ")}`);
    return choice;
  }

  count(name: string, fallback: number, maximum: number): number {
    const text = this.text(name) ?? String(fallback);
    if (/^\d+$/.test(text) && Number(text) >= 1 && Number(text) <= maximum) return Number(text);
    throw invalidParameter(name, `${quote(text)} is not a whole number from 1 to ${maximum}`);
  }

  time(name: string, fallback = this.now): Micros {
    const text = this.text(name);
    const time = text === undefined ? fallback : timeOf(text);
    if (time !== undefined) return Math.min(Math.max(time, EARLIEST_TIME), LATEST_TIME);
    throw invalidParameter(name, `${quote(text)} is not a time. Send Unix nanoseconds or RFC 3339`);
  }

  duration(name: string): Micros | undefined {
    const text = this.text(name);
    if (text === undefined) return undefined;
    const duration = /^[\d.]+$/.test(text) ? Math.round(Number(text) * SECOND) : parseDuration(text);
    if (duration !== undefined && Number.isSafeInteger(duration) && duration >= MILLISECOND) return duration;
    throw invalidParameter(
      name,
      `${quote(text)} is not a duration of 1ms or more. Send seconds, or such as 5m`,
    );
  }

  /** Without `start` and `since`, it is `length` long. */
  span(length: Micros): Span {
    const to = this.time("end");
    const from = this.time("start", Math.min(to, this.now) - (this.duration("since") ?? length));
    if (to < from) throw invalidParameter("end", "end timestamp must not be before start time");
    return { from, to };
  }

  /** In whole milliseconds. */
  step({ from, to }: Span): Micros {
    const step =
      this.duration("step") ?? Math.max(Math.floor((to - from) / DEFAULT_STEPS / SECOND), 1) * SECOND;
    return Math.round(step / MILLISECOND) * MILLISECOND;
  }

  /** The log queries under any of these names. With none, or with `{}`, every line is meant. */
  selections(...names: string[]): LogQuery[] {
    const queries = names.flatMap((name) =>
      this.values.getAll(name).map((text) => {
        const query = /^\s*(\{\s*\})?\s*$/.test(text) ? everyLine : parseLogql(text);
        if (query.kind === "logs") return query;
        throw invalidParameter(name, 'it is a metric query. Send a selector such as {service_name="shop"}');
      }),
    );
    return queries.length > 0 ? queries : [everyLine];
  }
}
