import type { Batch } from "../../platform/log/batch.js";
import { quote } from "../../schemas/common/errors.js";
import { toWireNumber } from "../../schemas/common/json.js";
import { limits } from "../../schemas/common/limits.js";
import type { Lineage } from "../../schemas/traces/lineage.js";
import type { Micros } from "../../schemas/common/time.js";
import type { Expansion } from "../receiving/expansion.js";
import type { Outcome } from "../receiving/outcome.js";
import { isAbsentId, isValidId, SPAN_ID_DIGITS, TRACE_ID_DIGITS } from "./attributes.js";

export const BAD_TIME = "a time is after the year 2249. Send nanoseconds since 1970";

/** Undoes what decoding did, so that a dead letter is OTLP's JSON. */
function asSent(key: string, value: unknown): unknown {
  if (typeof value !== "number") return value;
  return key.endsWith("UnixNano") ? `${value}000` : toWireNumber(value);
}

/** Where the items of one request go, whatever their signal. */
export class Intake {
  constructor(
    readonly batch: Batch,
    readonly outcome: Outcome,
    readonly expansion: Expansion,
  ) {}

  /** The time for an item that has none. */
  now(): Micros {
    this.outcome.usedReceiveTime = true;
    return this.batch.now();
  }

  /** Counts an item as kept, or refuses it if there was a problem. `noun` and `name` point it out. */
  settle(problem: string | undefined, noun: string, name: string | undefined, item: object): void {
    const { outcome } = this;
    if (problem === undefined) {
      outcome.accepted++;
      return;
    }
    const index = outcome.accepted + outcome.rejected;
    if (outcome.rejected >= limits.deadLettersPerRequest) return outcome.reject(index, problem, "");
    const named = name ? ` (${quote(name.slice(0, 100))})` : "";
    outcome.reject(index, `${noun} ${index}${named}: ${problem}.`, JSON.stringify(item, asSent));
  }

  /** The ids of a log record or an exemplar. OTLP says that a malformed one means that there is none. */
  traceContext({ traceId, spanId }: { traceId?: string; spanId?: string }): Lineage {
    const ids: Lineage = {};
    if (this.#isUsable("traceId", traceId, TRACE_ID_DIGITS)) ids.trace_id = traceId;
    if (this.#isUsable("spanId", spanId, SPAN_ID_DIGITS)) ids.span_id = spanId;
    return ids;
  }

  #isUsable(field: string, id: string | undefined, digits: number): boolean {
    if (isAbsentId(id)) return false;
    if (isValidId(id, digits)) return true;
    this.outcome.warn(`A "${field}" that is not ${digits} hex digits was left out.`);
    return false;
  }
}
