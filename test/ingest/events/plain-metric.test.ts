import fc from "fast-check";
import { expect, test } from "vitest";
import { addCheckedEvent } from "../../../ingest/events/checked-event.js";
import { addPlainMetric } from "../../../ingest/events/plain-metric.js";
import { Batch } from "../../../platform/log/batch.js";

const text = fc.constantFrom("a", "b", "1:a", "1", "", "__proto__", "x".repeat(1025), "y".repeat(16_385));
const odd = fc.constantFrom(null, true, -1, 1.5, 1e300, "NaN", [], {}, "");
const mostly = (usual: fc.Arbitrary<unknown>) =>
  fc.oneof({ weight: 30, arbitrary: usual }, { weight: 1, arbitrary: odd });
const word = fc.oneof(
  { weight: 10, arbitrary: fc.constantFrom("a", "b", "1:a") },
  { weight: 1, arbitrary: text },
);
const tagKey = fc.oneof(word, fc.constantFrom("run_id", "trace_id", "work_id", "experiment_id"));

const item = fc
  .record(
    {
      name: mostly(word),
      value: mostly(fc.double({ noNaN: true, noDefaultInfinity: true })),
      type: mostly(fc.constant("metric")),
      kind: mostly(fc.constantFrom("gauge", "counter", "histogram")),
      step: mostly(fc.nat()),
      timestamp: mostly(fc.constantFrom(1767323045, 1767323045123, "2026-01-02T03:04:05Z")),
      tags: mostly(
        fc
          .array(fc.tuple(tagKey, mostly(fc.oneof(word, fc.nat(2)))), { maxLength: 3 })
          .map(Object.fromEntries),
      ),
      id: mostly(word),
      trace_id: mostly(word),
      run_id: mostly(word),
    },
    { requiredKeys: ["name", "value"] },
  )
  .map((fields) => JSON.parse(JSON.stringify(fields)));

function contents({ samples }: Batch) {
  return [samples.keys, samples.times, samples.values, samples.detailsAt(0)];
}

test("whatever the fast path takes, the schema takes too, with the same result", () => {
  let taken = 0;
  fc.assert(
    fc.property(item, (event) => {
      const fast = new Batch("t", 1000);
      if (!addPlainMetric(event, fast)) return void expect(fast.size).toBe(0);
      taken++;
      const checked = new Batch("t", 1000);
      expect(addCheckedEvent(event, checked)).toEqual([]);
      expect(contents(fast)).toEqual(contents(checked));
    }),
    { seed: 7, numRuns: 5000 },
  );
  expect(taken).toBeGreaterThan(1500);
});
