import { createCipheriv } from "node:crypto";
import { asBuffer } from "../../platform/bytes/as-buffer.js";
import { BRIDGE_USER_AGENT } from "../../platform/encoders/markers.js";
import type { Batch } from "../../platform/log/batch.js";
import { placeBatch, type PlacedFrame } from "../../platform/log/placement.js";
import { redactBatch } from "../../platform/redaction/redact-batch.js";
import type { Redaction } from "../../schemas/llm/redaction.js";
import type { Mapping } from "../../schemas/metrics/mappings.js";
import type { Micros } from "../../schemas/common/time.js";
import { restoreBridged } from "../bridge/restore.js";
import { openBatch, type TenantSchemas } from "../experiments/schema-batch.js";
import { reportCalls, type TenantPrices } from "../llm/report-calls.js";
import type { Outcome } from "./outcome.js";
import type { Envelope, Protocol, Tally } from "./protocol.js";

/** Plain data, so that the same work can be done on the event loop or in a worker. */
export interface DecodeJob {
  body: Uint8Array;
  envelope: Envelope;
  tenant: string;
  receivedAt: Micros;
  partitions: number;
  mappings?: Map<string, Mapping>;
  metricSchemas?: TenantSchemas;
  prices?: TenantPrices;
  redaction?: Redaction;
}

export interface Decoded {
  tally: Tally;
  frames: PlacedFrame[];
  /** Just past the last stamp that the batch used. */
  stampedUntil: Micros;
}

export function stampMappings(batch: Batch, mappings: Map<string, Mapping> | undefined): void {
  if (mappings === undefined) return;
  for (const event of batch.items.events) event.mapping = mappings.get(event.name);
}

/**
 * 128 bits of GMAC, which reads a body several times faster than SHA-256. Its key is no secret, so a sender
 * could make two bodies collide on purpose, but would lose only its own data. Stored, so it cannot change.
 */
function fingerprint(context: Uint8Array, body: Uint8Array): string {
  const gmac = createCipheriv("aes-128-gcm", "cupel resend key", Buffer.alloc(12));
  gmac.setAAD(context).setAAD(body).final();
  return gmac.getAuthTag().toString("base64url");
}

/** The body is part of the key, so that a key reused by mistake for other data loses nothing. */
function resendKeyOf(
  protocol: Protocol,
  { envelope, body }: DecodeJob,
  outcome: Outcome,
): string | undefined {
  const isSelfTimed = protocol.resendsByDigest && !outcome.usedReceiveTime;
  const given = envelope.headers["idempotency-key"];
  if (!given && !isSelfTimed) return undefined;
  const context = JSON.stringify([protocol.name, given ?? "", envelope.path, envelope.query.precision ?? ""]);
  return fingerprint(Buffer.from(context), body);
}

/** Bytes to frames for the log, with no I/O. Throws `Overdue` if the protocol's decoder needs over `millis`. */
export function decodeRequest(protocol: Protocol, job: DecodeJob, millis = Infinity): Decoded {
  const body = asBuffer(job.body);
  // The first Cupel has applied its schemas, and an event's measurements are hidden until it is restored.
  const isBridged = job.envelope.headers["user-agent"] === BRIDGE_USER_AGENT;
  const { batch, outcome } = openBatch(protocol.name, isBridged ? { ...job, metricSchemas: undefined } : job);
  outcome.deadline = performance.now() + millis;
  protocol.decode(body, job.envelope, batch, outcome);
  stampMappings(batch, job.mappings);
  if (protocol.name.startsWith("otlp-")) restoreBridged(batch);
  reportCalls(batch, job.prices);
  redactBatch(batch, job.redaction);
  batch.resendKey = resendKeyOf(protocol, job, outcome);

  const { accepted, rejected, errors, warnings, usedReceiveTime } = outcome;
  return {
    tally: { accepted, rejected, errors, warnings, usedReceiveTime },
    frames: placeBatch(batch, job.partitions),
    stampedUntil: batch.now(),
  };
}
