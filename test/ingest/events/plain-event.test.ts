import fc from "fast-check";
import { expect, test } from "vitest";
import { plainEvent } from "../../../ingest/events/plain-event.js";
import { telemetryEventSchema } from "../../../schemas/events.js";

const odd = fc.constantFrom(
  null,
  "",
  "x".repeat(1025),
  0,
  -1,
  1.5,
  2 ** 53,
  true,
  [],
  [""],
  {},
  { a: 1 },
  { a: null },
  "WARN",
);
const manyTags = Object.fromEntries(Array.from({ length: 1000 }, (_, index) => [`t${index}`, "v"]));

function mostly(...usual: unknown[]) {
  return fc.oneof({ arbitrary: fc.constantFrom(...usual), weight: 8 }, odd);
}

const usualValues: Record<string, unknown[]> = {
  name: ["a.b", ["a", "b"]],
  timestamp: [1767225600, 1767225600123456, "2026-01-01T00:00:00Z"],
  step: [0, 7],
  severity: ["info", "error"],
  measurements: [{ duration: 3 }],
  metadata: [{ model: { id: "m" } }],
  tags: [{ a: "b" }, {}, manyTags],
};

test("what the short way takes, the schema takes too, and reads alike", () => {
  const fields = Object.keys(telemetryEventSchema.shape).filter((field) => field !== "type");
  const values = Object.fromEntries(
    fields.map((field) => [field, mostly(...(usualValues[field] ?? ["id"]))]),
  );
  let taken = 0;
  fc.assert(
    fc.property(fc.record(values, { requiredKeys: ["name"] }), (sent) => {
      const item = JSON.parse(JSON.stringify({ type: "event", ...sent }));
      const event = plainEvent(item) as Record<string, unknown> | undefined;
      if (event === undefined) return;
      taken++;
      const expected: Record<string, unknown> = telemetryEventSchema.parse(item);
      for (const field of fields) expect(event[field] ?? null, field).toEqual(expected[field] ?? null);
    }),
    { seed: 1, numRuns: 2000 },
  );
  expect(taken).toBeGreaterThan(300);
});
