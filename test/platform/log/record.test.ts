import fc from "fast-check";
import { expect, test } from "vitest";
import { reportCalls } from "../../../ingest/llm/report-calls.js";
import { Batch } from "../../../platform/log/batch.js";
import { EncodedKey } from "../../../platform/log/encoded-key.js";
import { decodeFrame, encodeFrame } from "../../../platform/log/frame.js";
import { placeBatch, RECORD_BYTES } from "../../../platform/log/placement.js";
import { decodeRecord, encodeRecord } from "../../../platform/log/record.js";
import type { SpanRecord } from "../../../schemas/log/records.js";
import { seriesKey } from "../../../schemas/metrics/series.js";
import { spanId, traceId } from "../../support/spans.js";

const text = fc.string({ unit: "binary", maxLength: 4 });
const optional = <T>(arbitrary: fc.Arbitrary<T>) => fc.option(arbitrary, { nil: undefined, freq: 2 });
const sample = fc.record({
  key: text.map((name) => seriesKey(name, "gauge", new Map([[name, "\n"]]))),
  time: fc.maxSafeInteger(),
  value: fc.double(),
  step: optional(fc.nat()),
  start: optional(fc.integer({ min: 1 })),
  lineage: optional(text.map((trace_id) => ({ trace_id }))),
  id: optional(text),
});

function samplesOf({ samples }: Batch) {
  return Array.from(samples.values.subarray(0, samples.length), (value, row) => ({
    key: samples.keyAt(row),
    time: samples.times[row],
    value,
    ...samples.detailsAt(row),
  }));
}

test("any samples survive the trip through a record", () => {
  fc.assert(
    fc.property(fc.array(fc.array(sample), { maxLength: 3 }), (lists) => {
      const frames = lists.map((list) => {
        const batch = new Batch("tenant", 5);
        for (const { key, time, value, ...details } of list) batch.addSample(key, time, value, details);
        return encodeFrame(batch);
      });
      expect(decodeRecord(encodeRecord(frames)).map(samplesOf)).toEqual(lists);
    }),
    { seed: 1, numRuns: 300 },
  );
});

test("a long list of series that recurs, in whole or in part, keeps each sample with its series", () => {
  const keys = Array.from({ length: 400 }, (_, host) =>
    EncodedKey.of(seriesKey("up", "gauge", new Map([["host", `${host}`]]))),
  );
  const request = fc.tuple(fc.constantFrom(1, 350, 399, 400), fc.array(fc.nat(399), { maxLength: 2 }));
  fc.assert(
    fc.property(request, ([repeated, others]) => {
      const sent = [...keys.slice(0, repeated), ...others.map((index) => keys[index])];
      const batch = new Batch("tenant", 5);
      for (const key of sent) batch.addSample(key, 1, 1);
      const read = samplesOf(decodeFrame(encodeFrame(batch)));
      expect(read.map(({ key }) => key)).toEqual(sent.map(({ key }) => key));
    }),
    { seed: 2, numRuns: 300 },
  );
});

test("a record of a newer version is refused by name", () => {
  const record = encodeRecord([encodeFrame(new Batch("tenant", 5))]);
  record[4] = 3;
  expect(() => decodeRecord(record)).toThrow(/version 3.*Upgrade Cupel/);
});

function placed(ids: number[]) {
  const batch = new Batch("tenant", 5);
  for (const id of ids)
    batch.addSample(seriesKey(`metric-${id}`, "gauge", new Map()), 1, id, { id: `id-${id}` });
  return placeBatch(batch, 4);
}

test("a large batch is cut to fit, and an id meets its resend whatever else is in the request", () => {
  const frames = placed(Array.from({ length: 100_000 }, (_, id) => id));
  expect(Math.max(...frames.map(({ bytes }) => bytes.length))).toBeLessThanOrEqual(RECORD_BYTES);
  const partitionOf = new Map(
    frames.flatMap(({ partition, bytes }) =>
      Array.from(decodeFrame(Buffer.from(bytes)).samples.values, (id) => [id, partition] as const),
    ),
  );
  expect(partitionOf.size).toBe(100_000);
  expect(new Set(partitionOf.values())).toEqual(new Set([0, 1, 2, 3]));
  for (const id of [0, 17, 99_999]) expect(placed([id])[0].partition).toBe(partitionOf.get(id));
});

/** For each of some requests of one call, the partitions that its span and its report go to. */
function partitionsOfCalls(tenant: string) {
  return Array.from({ length: 40 }, (_, trace) => {
    const batch = new Batch(tenant, 5);
    batch.resendKey = String(trace);
    const attributes = { "gen_ai.request.model": "m" };
    const span = { traceId: traceId(trace), spanId: spanId(1), start: 1, end: 2, attributes, resource: {} };
    batch.add("spans", { ...span, events: [] } as unknown as SpanRecord);
    reportCalls(batch, undefined);
    const frames = placeBatch(batch, 4).map(({ partition, bytes }) => ({
      partition,
      ...decodeFrame(Buffer.from(bytes)).items,
    }));
    return {
      spans: frames.flatMap(({ partition, spans }) => spans.map(() => partition)),
      calls: frames.flatMap(({ partition, calls }) => calls.map(() => partition)),
    };
  });
}

test("a tenant's reports of calls meet in one partition, and their spans go anywhere", () => {
  const placed = partitionsOfCalls("tenant");
  const calls = placed.flatMap(({ calls }) => calls);
  expect([calls.length, new Set(calls).size]).toEqual([40, 1]);
  expect(new Set(placed.flatMap(({ spans }) => spans)).size).toBe(4);
});

test("cutting plain samples gives the frames that dealing them out one by one does", () => {
  const batch = new Batch("tenant", 5);
  for (let row = 0; row < 1000; row++)
    batch.addSample(seriesKey("up", "gauge", new Map([["host", `${(row * row) % 331}`]])), row, row / 3);
  const dealt = [...batch.split((order) => Math.floor(order / 300)).values()];
  expect(batch.cut(300).map(encodeFrame)).toEqual(dealt.map(encodeFrame));
});
