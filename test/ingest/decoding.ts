import fc from "fast-check";
import { expect } from "vitest";
import { Outcome } from "../../ingest/receiving/outcome.js";
import type { Envelope, Protocol } from "../../ingest/receiving/protocol.js";
import { Batch } from "../../platform/log/batch.js";
import { CupelError } from "../../schemas/common/errors.js";
import { parseSeriesKey } from "../../schemas/metrics/series.js";
import { isStorableTime } from "../../schemas/common/time.js";

export const RECEIVED_AT = 1_800_000_000_000_000;

export function envelopeFor(protocol: Protocol, parts: Partial<Envelope> = {}): Envelope {
  const [path] = protocol.routes;
  const [mediaType] = protocol.mediaTypes;
  return { path, mediaType, headers: {}, query: {}, maxBodyBytes: 64 << 20, ...parts };
}

export function seriesOf(key: string) {
  const series = parseSeriesKey(key);
  return { ...series, tags: Object.fromEntries(series.tags) };
}

function decodeOnce(protocol: Protocol, body: Buffer, envelope: Envelope) {
  const batch = new Batch("default", RECEIVED_AT);
  const outcome = new Outcome(protocol.name, batch);
  protocol.decode(body, envelope, batch, outcome);
  const samples = Array.from(batch.samples.values.subarray(0, batch.samples.length), (value, row) => ({
    ...seriesOf(batch.samples.keyAt(row)),
    ...batch.samples.detailsAt(row),
    time: batch.samples.times[row],
    value,
  }));
  const { accepted, rejected, errors, warnings, usedReceiveTime } = outcome;
  const reply = protocol.reply(outcome, envelope);
  return { samples, ...batch.items, accepted, rejected, errors, warnings, usedReceiveTime, reply };
}

/** Decodes twice, so that every test also shows that a warm cache changes nothing. */
export function decode(protocol: Protocol, body: string | Uint8Array, parts: Partial<Envelope> = {}) {
  const envelope = envelopeFor(protocol, parts);
  const first = decodeOnce(protocol, Buffer.from(body), envelope);
  expect(decodeOnce(protocol, Buffer.from(body), envelope)).toEqual(first);
  return first;
}

export function errorOf(action: () => unknown) {
  try {
    action();
  } catch (error) {
    if (error instanceof CupelError) return error;
    throw error;
  }
  throw new Error("Nothing was thrown");
}

/** The bytes with a few of them changed, added or cut. */
export function mutationsOf(original: Uint8Array, alphabet?: string) {
  const anyByte = fc.nat(255);
  const byte = alphabet ? fc.oneof(anyByte, fc.constantFrom(...Buffer.from(alphabet))) : anyByte;
  const cut = fc.constantFrom(0, 1, 1, 1, 1, 7, original.length);
  const edit = fc.tuple(fc.noBias(fc.nat(original.length)), cut, fc.option(byte));
  return fc.array(edit, { minLength: 1, maxLength: 3 }).map((edits) => {
    const bytes = [...original];
    for (const [at, count, added] of edits) bytes.splice(at, count, ...(added === null ? [] : [added]));
    return Buffer.from(bytes);
  });
}

/** Each body is either decoded to storable items or refused as the sender's fault, and both happen. */
export function expectToSurvive(
  protocol: Protocol,
  bodies: fc.Arbitrary<Buffer>,
  parts: Partial<Envelope> = {},
) {
  const seen = new Set<string>();
  const survives = (body: Buffer) => {
    try {
      const { samples, distributions, events, staleMarkers, exemplars, rejected } = decode(
        protocol,
        body,
        parts,
      );
      const items = [...samples, ...distributions, ...events, ...staleMarkers, ...exemplars];
      expect(items.filter((item) => !isStorableTime(item.time))).toEqual([]);
      expect(distributions.flatMap((point) => point.bounds).every(Number.isFinite)).toBe(true);
      seen.add(rejected > 0 ? "refused" : "kept");
    } catch (error) {
      if (!(error instanceof CupelError)) throw error;
      expect(protocol.replyError!(error, envelopeFor(protocol, parts)).status).toBeOneOf([400, 413]);
      seen.add("refused");
    }
  };
  fc.assert(fc.property(bodies, survives), { seed: 7, numRuns: 1500 });
  expect([...seen].sort()).toEqual(["kept", "refused"]);
}
