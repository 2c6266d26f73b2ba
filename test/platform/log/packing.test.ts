import fc from "fast-check";
import { expect, test } from "vitest";
import { lineProtocol } from "../../../ingest/line-protocol/protocol.js";
import { Outcome } from "../../../ingest/receiving/outcome.js";
import { Batch } from "../../../platform/log/batch.js";
import { encodeFrame } from "../../../platform/log/frame.js";
import { isIntact, packRecords, unpackRecords } from "../../../platform/log/packing/packed-records.js";
import { encodeRecord } from "../../../platform/log/record.js";
import { seriesKey } from "../../../schemas/metrics/series.js";
import { Fleet } from "../../bench/fleet.js";
import { envelopeFor } from "../../ingest/decoding.js";

const optional = <T>(arbitrary: fc.Arbitrary<T>) => fc.option(arbitrary, { nil: undefined, freq: 2 });
const decimal = fc.tuple(fc.maxSafeInteger(), fc.nat(16), fc.nat(8));
const sample = fc.record({
  key: fc.nat(4).map((host) => seriesKey("m", "gauge", new Map([["host", `${host}`.repeat(host * 800)]]))),
  time: fc.oneof(
    fc.maxSafeInteger(),
    fc.nat(5000).map((millis) => 1.7e15 + millis * 1000),
  ),
  value: fc.oneof(
    fc.double(),
    fc.constantFrom(0, -0, NaN, 2 ** 50, -(2 ** 50) + 1),
    decimal.map(([whole, cut, decimals]) => Math.trunc(whole / 10 ** cut) / 10 ** decimals),
  ),
  step: optional(fc.oneof(fc.nat(), fc.constantFrom(0.5, -0))),
  start: optional(fc.integer({ min: 1 })),
  lineage: optional(fc.string().map((trace_id) => ({ trace_id }))),
});
const soundFrame = fc.tuple(fc.array(sample), fc.boolean()).map(([samples, hasItem]) => {
  const batch = new Batch("tenant", 5);
  if (hasItem) batch.add("changes", { collection: "rules", id: "é\ud800", body: null });
  for (const { key, time, value, ...details } of samples) batch.addSample(key, time, value, details);
  return encodeFrame(batch);
});
const malformedFrame = soundFrame.map((frame) => Buffer.from(frame).fill("!", 8, 12));
const value = fc.oneof(
  {
    weight: 5,
    arbitrary: fc.array(fc.oneof(soundFrame, soundFrame, malformedFrame), { maxLength: 3 }).map(encodeRecord),
  },
  fc.uint8Array().map((bytes) => Buffer.from(bytes)),
);

test("any records come back from packing, at their offsets", () => {
  fc.assert(
    fc.property(fc.array(fc.tuple(fc.nat(2), value), { maxLength: 6 }), (pairs) => {
      let offset = 2 ** 40;
      const records = pairs.map(([gap, value]) => ({ offset: (offset += gap + 1), value }));
      const spelled = (list: typeof records) =>
        list.map((one) => `${one.offset} ${one.value.toString("hex")}`);
      expect(spelled(unpackRecords(packRecords(records)))).toEqual(spelled(records));
    }),
    { seed: 1, numRuns: 300 },
  );
});

test("hosts that report in a new order each time take under 2.5 bytes a sample", () => {
  const fleet = new Fleet({ hosts: 100, hours: 0.5 });
  const records = Array.from(fleet.bodies(), (body, offset) => {
    const batch = new Batch("tenant", offset);
    const envelope = envelopeFor(lineProtocol, { query: { precision: "ms" } });
    lineProtocol.decode(body, envelope, batch, new Outcome(lineProtocol.name, batch));
    return { offset, value: encodeRecord([encodeFrame(batch)]) };
  });
  const packed = packRecords(records);
  expect(packed.length / fleet.samples).toBeLessThan(2.5);
  expect(unpackRecords(packed).every(({ value }, offset) => value.equals(records[offset].value))).toBe(true);

  expect(isIntact(packed)).toBe(true);
  packed[packed.length >> 1] ^= 1;
  expect(isIntact(packed)).toBe(false);
});
