import { decodeJsonText, quoteLongIntegers } from "../../platform/http/json-text.js";
import type { Batch } from "../../platform/log/batch.js";
import { CupelError } from "../../schemas/errors.js";
import { isJsonObject, nestsDeeperThan, type Json, type JsonObject } from "../../schemas/json.js";
import { limits } from "../../schemas/limits.js";
import { lineageKeys } from "../../schemas/lineage.js";
import type { Outcome } from "../outcome.js";
import type { Protocol, Reply, Tally } from "../protocol.js";
import { addCheckedEvent } from "./checked-event.js";
import { parseItems, UnreadableLine } from "./items.js";
import { addPlainMetric } from "./plain-metric.js";

/** A body of bad events is given up on here, since wording each refusal is slow. */
const MAX_WORDED_REFUSALS = 100_000;

const textFields = ["id", "tags", "metadata", ...lineageKeys];

function hasRoundedInteger(value: Json | undefined): boolean {
  if (typeof value === "number") return Number.isInteger(value) && !Number.isSafeInteger(value);
  return (
    isJsonObject(value) &&
    Object.values(value).some((child) => !isJsonObject(child) && hasRoundedInteger(child))
  );
}

/** A 64-bit id or seed sent as a number loses digits in `JSON.parse`. This reads them back from the text. */
function digitRestorer(text: string): (item: JsonObject, index: number) => void {
  let exactItems: unknown[] | undefined;
  return (item, index) => {
    for (const field of textFields) {
      if (!hasRoundedInteger(item[field])) continue;
      exactItems ??= parseItems(quoteLongIntegers(text));
      item[field] = (exactItems[index] as JsonObject)[field];
    }
  };
}

function payloadOf(item: unknown): string {
  if (item instanceof UnreadableLine) return item.text;
  return nestsDeeperThan(item, 1000) ? "" : JSON.stringify(item);
}

function decode(body: Buffer, batch: Batch, outcome: Outcome): void {
  const text = decodeJsonText(body);
  const restoreDigits = digitRestorer(text);
  const items = parseItems(text);
  for (let index = 0; index < items.length; index++) {
    const item = items[index];
    if (isJsonObject(item) && addPlainMetric(item, batch)) {
      outcome.accepted++;
      continue;
    }
    try {
      if (item instanceof UnreadableLine) throw new CupelError("invalid_event", `${item.reason}.`);
      if (isJsonObject(item)) restoreDigits(item, index);
      for (const warning of addCheckedEvent(item, batch)) outcome.warn(warning);
      outcome.accepted++;
    } catch (error) {
      if (!(error instanceof CupelError)) throw error;
      const isKept = outcome.rejected < limits.deadLettersPerRequest;
      outcome.reject(index, `Event ${index}: ${error.message}`, isKept ? payloadOf(item) : "");
      if (outcome.rejected > MAX_WORDED_REFUSALS) {
        const message = `Over ${MAX_WORDED_REFUSALS} events are bad, so none was kept. ${outcome.errors[0].message}`;
        throw new CupelError("invalid_event", message);
      }
    }
  }
}

export function tallyReply({ accepted, rejected, errors, warnings }: Tally): Reply {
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
  decode: (body, _envelope, batch, outcome) => decode(body, batch, outcome),
  reply: tallyReply,
};
