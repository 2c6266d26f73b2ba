import fc from "fast-check";
import { expect } from "vitest";
import { storedPlaces } from "../../../platform/log/arrivals.js";
import { Batch } from "../../../platform/log/batch.js";
import { decodeFrame, encodeFrame } from "../../../platform/log/frame.js";
import { seriesKey } from "../../../schemas/metrics/series.js";
import { test } from "../../support/fixtures.js";

const RECEIVED_AT = 1.8e15;
const key = seriesKey("m", "gauge", new Map());

function batchOf(times: number[]) {
  const batch = new Batch("tenant", RECEIVED_AT);
  for (const time of times) batch.addSample(key, time, 0);
  return batch;
}

const placesOf = (batch: Batch) => [...storedPlaces(decodeFrame(encodeFrame(batch)))];

test("samples of one time keep the order of their request, also when it is cut in parts", () => {
  fc.assert(
    fc.property(fc.array(fc.integer({ min: -40, max: 40 }), { minLength: 1 }), (pattern) => {
      const times = Array.from({ length: 3000 }, (_, row) => pattern[row % pattern.length] * 1e9 + (row % 7));
      const places = batchOf(times).cut(1100).flatMap(placesOf);
      const rows = [...times.keys()];
      expect(rows.toSorted((a, b) => times[a] - times[b] || places[a] - places[b] || b - a)).toEqual(
        rows.toSorted((a, b) => times[a] - times[b]),
      );
      expect(places.filter((place, row) => place > row || place < row - (row % 1100))).toEqual([]);
    }),
    { seed: 1, numRuns: 30 },
  );
});

test("only plain samples with times of their own lose their places, and none of the first release", () => {
  const places = Array.from({ length: 2000 }, (_, row) => row);
  expect(Math.max(...placesOf(batchOf(places)))).toBeLessThan(10);

  const withItem = batchOf(places);
  withItem.add("changes", { collection: "c", id: "i", body: null });
  expect(placesOf(withItem)).toEqual(places);
  expect(placesOf(batchOf(places.map((row) => RECEIVED_AT + row)))).toEqual(places);
  const released = Buffer.from(
    encodeFrame(batchOf(places)).toString("latin1").replace("bulk", "none"),
    "latin1",
  );
  expect([...storedPlaces(decodeFrame(released))]).toEqual(places);
});

test("a bulk write is read back to the bit, and its ties are settled as they were sent", async ({
  cupel,
}) => {
  const limit = Number.MAX_SAFE_INTEGER;
  const values = fc.sample(
    fc.oneof(
      fc.maxSafeInteger().map((millionths) => millionths / 1e6),
      fc.constantFrom(limit / 1e6, -limit / 1e6, 0, 0.01),
    ),
    { seed: 1, numRuns: 1200 },
  );
  const times = ["1901-01-01T00:00:00.000001Z", "2026-01-02T03:04:05.678901Z", "2249-01-01T00:00:00.000001Z"];
  const sent = values.map((value, row) => ({
    name: "m",
    value,
    timestamp: times[row % 3],
    tags: { host: `${(row * 37) % 101}` },
  }));
  await cupel.send(sent);
  for (const [index, timestamp] of times.entries()) {
    const range = `from=${timestamp}&to=${timestamp.replace(":00:00.", ":00:01.").replace(":05.", ":06.")}`;
    const { samples } = await cupel.get(`/api/v1/samples?name=m&order=asc&limit=1000&${range}`);
    expect(samples).toMatchObject(sent.filter((_, row) => row % 3 === index));
  }
});
