import { z } from "zod";
import { CupelError } from "./errors.js";
import { own } from "./json.js";
import { DAY, explainBadTime, HOUR, parseDuration, parseTime, readTime, type Micros } from "./time.js";
import { EARLIEST_TIME, LATEST_TIME } from "./time.js";

const timeInput = z
  .union([z.string(), z.number()], "but must be RFC 3339 text or an epoch number")
  .describe("RFC 3339, or an epoch number in seconds, milliseconds, microseconds or nanoseconds.");

/** A time that can be stored. */
export const timeSchema = timeInput.transform((value, context) => {
  const time = parseTime(value);
  if (time === undefined)
    context.issues.push({ code: "custom", message: explainBadTime(value), input: value });
  return time ?? z.NEVER;
});

/** A URL turns the bare "+" of an offset into a space. */
function withOffsetSign(value: string | number): string | number {
  return typeof value === "string" ? value.replace(/(:\d\d(?:\.\d+)?) (\d\d:?\d\d)$/, "$1+$2") : value;
}

/** An end of a range, which may lie beyond what can be stored. */
const edgeSchema = timeInput.transform((value, context) => {
  const time = readTime(withOffsetSign(value));
  if (time === undefined)
    context.issues.push({ code: "custom", message: explainBadTime(value), input: value });
  return time === undefined ? z.NEVER : Math.min(Math.max(time, EARLIEST_TIME), LATEST_TIME);
});

/** A duration such as `15m`, or one of the given names. */
export function durationSchema(named: Record<string, Micros> = {}): z.ZodType<Micros, string> {
  const choices = [...Object.keys(named), 'a duration such as "15m"'].join(", ");
  return z
    .string()
    .describe(`One of: ${choices}.`)
    .transform((text, context) => {
      const duration = own(named, text) ?? parseDuration(text);
      if (duration !== undefined && duration > 0) return duration;
      context.issues.push({ code: "custom", message: `but must be ${choices}`, input: text });
      return z.NEVER;
    });
}

export const rangeFields = {
  from: edgeSchema.optional(),
  to: edgeSchema.optional(),
  window: durationSchema({ last_hour: HOUR, last_24h: DAY, last_7d: 7 * DAY, last_30d: 30 * DAY }).optional(),
};

/** `from` is inclusive and `to` exclusive. A missing end is open. */
export interface TimeRange {
  from?: Micros;
  to?: Micros;
}

/** A window ends at `to`, or now. */
export function resolveRange(fields: TimeRange & { window?: Micros }, now: Micros): TimeRange {
  const { from, to, window } = fields;
  if (window !== undefined && from !== undefined) {
    throw new CupelError(
      "invalid_request",
      '"window" and "from" both say where the range begins. Send only one.',
    );
  }
  if (window !== undefined) return { from: Math.max((to ?? now) - window, EARLIEST_TIME), to: to ?? now };
  if (from !== undefined && to !== undefined && from > to) {
    throw new CupelError("invalid_request", '"from" is later than "to". Swap them.');
  }
  return { from, to };
}
