// Langfuse's SDKs send spans by OTLP, and scores by these routes. A score becomes an evaluation event.
import { z } from "zod";
import { EVALUATION_EVENT, evaluationAttributes } from "../../conventions/traces/evaluations.js";
import { parseJsonBody } from "../../platform/http/json-text.js";
import type { Batch } from "../../platform/log/batch.js";
import { CupelError, quote } from "../../schemas/common/errors.js";
import { validate } from "../../schemas/common/validation.js";
import { addCheckedEvent } from "../events/checked-event.js";
import type { Outcome } from "../receiving/outcome.js";
import type { Protocol } from "../receiving/protocol.js";

const MAX_SCORES = 10_000;

const scoreSchema = z.object({
  id: z.string().nullish(),
  name: z.string().min(1),
  value: z.union([z.number(), z.boolean().transform(Number), z.string()], "but must be a number or a label"),
  traceId: z.string().nullish(),
  observationId: z.string().nullish(),
  comment: z.string().nullish(),
  timestamp: z.string().nullish(),
});

function addScore(sent: unknown, batch: Batch): void {
  const { id, name, value, traceId, observationId, comment, timestamp } = validate(
    scoreSchema,
    sent,
    "invalid_event",
  );
  const verdict = typeof value === "number" ? { value } : { label: value };
  const event = {
    type: "event",
    name: EVALUATION_EVENT,
    // A score is corrected by sending its id again, so only the same time makes it a resend.
    id: id && timestamp ? `${id} ${timestamp}` : null,
    timestamp,
    trace_id: traceId,
    span_id: observationId,
    metadata: evaluationAttributes({ name, ...verdict, comment: comment ?? undefined }),
  };
  addCheckedEvent(event, batch);
}

function addEach(items: unknown[], outcome: Outcome, add: (item: unknown) => void): void {
  if (items.length > MAX_SCORES)
    throw new CupelError(
      "invalid_body",
      `The body has over ${MAX_SCORES} scores. Send them in smaller batches.`,
    );
  items.forEach((item, index) => {
    try {
      add(item);
      outcome.accepted++;
    } catch (error) {
      if (!(error instanceof CupelError)) throw error;
      outcome.reject(index, `Score ${index}: ${error.message}`, JSON.stringify(item));
    }
  });
}

const json = { mediaTypes: ["application/json"], resendsByDigest: false };

export const langfuseScores: Protocol = {
  ...json,
  name: "langfuse_scores",
  summary: "Take a score, or a list of them, from Langfuse's SDK",
  routes: ["/api/public/scores"],
  decode(body, _envelope, batch, outcome) {
    addEach([parseJsonBody(body)].flat(), outcome, (score) => addScore(score, batch));
  },
  reply: ({ accepted, rejected, errors }) =>
    rejected === 0
      ? { status: 202, body: { message: "Accepted" } }
      : { status: 207, body: { accepted, rejected, errors } },
};

const envelopeSchema = z.object({
  type: z.string(),
  timestamp: z.string().nullish(),
  body: z.looseObject({}),
});

export const langfuseIngestion: Protocol = {
  ...json,
  name: "langfuse_ingestion",
  summary: "Take a batch of scores from versions 3 and 4 of Langfuse's SDK",
  routes: ["/api/public/ingestion"],
  decode(body, _envelope, batch, outcome) {
    const sent = validate(z.object({ batch: z.array(z.unknown()) }), parseJsonBody(body), "invalid_body");
    addEach(sent.batch, outcome, (item) => {
      const { type, timestamp, body: score } = validate(envelopeSchema, item, "invalid_event");
      if (type === "score-create") return addScore({ timestamp, ...score }, batch);
      const problem = `"type" is ${quote(type)}, but only "score-create" is taken here`;
      throw new CupelError(
        "invalid_event",
        `${problem}. Send spans by OTLP, as the SDK does from version 3.`,
      );
    });
  },
  reply: ({ errors }) => ({
    status: 207,
    body: {
      successes: [],
      errors: errors.map(({ index, message }) => ({ id: String(index), status: 400, message })),
    },
  }),
};
