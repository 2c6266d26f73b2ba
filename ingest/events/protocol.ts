import { asUtf8 } from "../../platform/http/json-text.js";
import { parseJson, quoteLongIntegers } from "../../schemas/common/json-parsing.js";
import type { Batch } from "../../platform/log/batch.js";
import { CupelError, quote } from "../../schemas/common/errors.js";
import { isJsonObject, type Json, type JsonObject } from "../../schemas/common/json.js";
import { limits } from "../../schemas/common/limits.js";
import { lineageKeys } from "../../schemas/traces/lineage.js";
import type { Outcome } from "../receiving/outcome.js";
import type { Protocol, Reply, Tally } from "../receiving/protocol.js";
import { addCheckedEvent } from "./checked-event.js";
import { readItems, type ItemReader } from "./items.js";
import { JsonScanner } from "./json-scanner.js";
import { KnownMetrics } from "./known-metrics.js";

/** A body of bad events is given up on here, since wording each refusal is slow. */
const MAX_REFUSALS = 100_000;

const textFields = new Set(["id", "tags", "metadata", ...lineageKeys]);

/** What nests too deeply is refused later. */
function holdsRoundedInteger(value: Json | undefined, levels: number = limits.nesting): boolean {
  if (typeof value !== "object" || value === null)
    return Number.isInteger(value) && !Number.isSafeInteger(value);
  if (levels === 0) return false;
  if (Array.isArray(value)) return value.some((part) => holdsRoundedInteger(part, levels - 1));
  for (const key in value) if (holdsRoundedInteger(value[key], levels - 1)) return true;
  return false;
}

/** A 64-bit id or seed sent as a number loses digits in `JSON.parse`. This reads them back from the text. */
function restoreDigits(item: JsonObject, text: string): void {
  for (const field in item) {
    if (textFields.has(field) && holdsRoundedInteger(item[field])) {
      item[field] = (parseJson(quoteLongIntegers(text)) as JsonObject)[field];
    }
  }
}

class EventReader implements ItemReader {
  readonly #known: KnownMetrics;

  constructor(
    scanner: JsonScanner,
    private readonly batch: Batch,
    private readonly outcome: Outcome,
  ) {
    this.#known = new KnownMetrics(scanner, batch);
  }

  takeKnown(): boolean {
    const isTaken = this.#known.addIfKnown();
    if (isTaken) this.outcome.accepted++;
    return isTaken;
  }

  take(item: unknown, text: string): void {
    try {
      if (isJsonObject(item)) restoreDigits(item, text);
      const { series, warnings } = addCheckedEvent(item, this.batch, text.length);
      if (series !== undefined) this.#known.remember(series);
      for (const warning of warnings) this.outcome.warn(warning);
      this.outcome.accepted++;
    } catch (error) {
      if (!(error instanceof CupelError)) throw error;
      this.#refuse(text.trim(), error.message);
    }
  }

  refuseLine(line: string, reason: string): void {
    this.#refuse(line, `${reason}.`);
  }

  #refuse(payload: string, message: string): void {
    const { outcome } = this;
    const index = outcome.accepted + outcome.rejected;
    outcome.reject(index, `Event ${index}: ${message}`, payload);
    if (outcome.rejected <= MAX_REFUSALS) return;
    const summary = `Over ${MAX_REFUSALS} events are bad, so none was kept. ${outcome.errors[0].message}`;
    throw new CupelError("invalid_event", summary);
  }
}

function tallyReply({ accepted, rejected, errors, warnings }: Tally): Reply {
  const body = { accepted, rejected, errors, warnings: warnings.length > 0 ? warnings : undefined };
  if (accepted > 0 || rejected === 0) return { status: 200, body };
  return { status: 400, body: { error: { code: "invalid_event", message: errors[0].message }, ...body } };
}

export const jsonEvents: Protocol = {
  name: "events",
  summary: "Take metrics and telemetry events: one, an array, or NDJSON",
  routes: ["/api/v1/events"],
  mediaTypes: ["application/json", "application/x-ndjson"],
  // Two equal bodies may be two real increments. `id` and `Idempotency-Key` say when they are not.
  resendsByDigest: false,
  decode(body, { query }, batch, outcome) {
    for (const name of Object.keys(query)) {
      if (name === "wait") continue;
      outcome.warn(`The URL parameter ${quote(name)} is unknown, and was ignored. The only one is "wait".`);
    }
    const scanner = new JsonScanner(asUtf8(body));
    readItems(scanner, new EventReader(scanner, batch, outcome));
  },
  reply: tallyReply,
};
