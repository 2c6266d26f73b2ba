import { asUtf8, notJson } from "../../platform/http/json-text.js";
import { parseJson } from "../../schemas/common/json-parsing.js";
import type { Batch } from "../../platform/log/batch.js";
import { CupelError } from "../../schemas/common/errors.js";
import { nestsDeeperThan } from "../../schemas/common/json.js";
import { limits } from "../../schemas/common/limits.js";
import { reporterBatchSchema, reporterEventSchema, type ReporterBatch } from "../../schemas/tinker.js";
import { validate } from "../../schemas/common/validation.js";
import { addCheckedEvent } from "../events/checked-event.js";
import type { Outcome } from "../receiving/outcome.js";
import type { Protocol } from "../receiving/protocol.js";
import { translateEvent } from "./translate.js";

/** Reporters send 100 at most. */
const MAX_EVENTS = 10_000;

function readBatch(body: Buffer): ReporterBatch {
  const text = asUtf8(body).toString();
  let parsed: unknown;
  try {
    parsed = parseJson(text);
  } catch (cause) {
    throw notJson(cause);
  }
  const sent = validate(reporterBatchSchema, parsed, "invalid_body");
  if (sent.events.length <= MAX_EVENTS) return sent;
  throw new CupelError(
    "invalid_body",
    `"events" has over ${MAX_EVENTS} items. Send them in smaller batches.`,
  );
}

function addEvent(sent: ReporterBatch, index: number, batch: Batch, outcome: Outcome): void {
  const item = sent.events[index];
  if (nestsDeeperThan(item, limits.nesting)) {
    return outcome.reject(
      index,
      `Event ${index}: it nests deeper than ${limits.nesting} levels. Flatten it.`,
      "",
    );
  }
  try {
    addCheckedEvent(translateEvent(validate(reporterEventSchema, item, "invalid_event"), sent), batch);
    outcome.accepted++;
  } catch (error) {
    if (!(error instanceof CupelError)) throw error;
    outcome.reject(index, `Event ${index}: ${error.message}`, JSON.stringify({ ...sent, events: [item] }));
  }
}

export const reporterTelemetry: Protocol = {
  name: "telemetry",
  summary: "Take a batch from a Tinker or Tinkex reporter",
  routes: ["/api/v1/telemetry"],
  mediaTypes: ["application/json"],
  resendsByDigest: false,
  decode(body, _envelope, batch, outcome) {
    const sent = readBatch(body);
    for (let index = 0; index < sent.events.length; index++) addEvent(sent, index, batch, outcome);
  },
  // Even if every event was bad: a reporter may retry a refusal for ever, and they are in the dead letters.
  reply: () => ({ status: 200, body: { status: "accepted" } }),
};
