import fc from "fast-check";
import { expect, test } from "vitest";
import { addCheckedEvent } from "../../../ingest/events/checked-event.js";
import { JsonScanner } from "../../../ingest/events/json-scanner.js";
import { KnownMetrics } from "../../../ingest/events/known-metrics.js";
import { jsonEvents } from "../../../ingest/events/protocol.js";
import { Outcome } from "../../../ingest/receiving/outcome.js";
import type { Envelope } from "../../../ingest/receiving/protocol.js";
import { Batch } from "../../../platform/log/batch.js";
import { CupelError } from "../../../schemas/common/errors.js";

// Events are written as text, since spelling is what the fast path could get wrong.
const odd = fc.constantFrom(
  "null",
  "true",
  "-1",
  "1.5",
  "01",
  "1.",
  "-",
  "1e",
  "[]",
  "{}",
  '""',
  '"NaN"',
  '"\\u0061"',
  '"a\tb"',
  `"${"x".repeat(1025)}"`,
);
const mostly = (usual: fc.Arbitrary<string>) =>
  fc.oneof({ weight: 20, arbitrary: usual }, { weight: 1, arbitrary: odd });
const word = mostly(fc.constantFrom('"a"', '"é}"', '"b"'));
const number = fc
  .oneof(
    fc.double({ noNaN: true, noDefaultInfinity: true }),
    fc.integer().map((cents) => cents / 100),
  )
  .map(String);
const space = fc.constantFrom("", "", "", " ", "\n  ");
const member = (key: string, value: fc.Arbitrary<string>) =>
  fc.tuple(space, value).map(([gap, text]) => `"${key}":${gap}${text}`);
const objectOf = (members: string[]) => `{${members.join(",")}}`;

const tag = fc
  .constantFrom("model", "__proto__", "run_id", "trace_id", "trace\\u005fid")
  .chain((key) => member(key, word));
const optionalMember = fc.oneof(
  member("type", mostly(fc.constant('"metric"'))),
  member("kind", mostly(fc.constantFrom('"gauge"', '"counter"'))),
  member("step", mostly(fc.nat().map(String))),
  member("value", mostly(number)),
  member("timestamp", mostly(fc.constantFrom("1767323045.25", "1767323045123", '"2026-01-02T03:04:05Z"'))),
  member("tags", mostly(fc.array(tag, { maxLength: 3 }).map(objectOf))),
  fc.constantFrom("id", "trace_id", "run_id", "other").chain((key) => member(key, word)),
);
const event = fc
  .tuple(member("name", word), member("value", mostly(number)), fc.array(optionalMember, { maxLength: 4 }))
  .map(([name, value, rest]) => objectOf([name, ...rest, value]));

function contents({ samples }: Batch) {
  return [samples.length, samples.keyAt(0), samples.times[0], samples.values[0], samples.detailsAt(0)];
}

function decode(text: string) {
  const batch = new Batch("t", 1000);
  const outcome = new Outcome("events", batch);
  try {
    jsonEvents.decode(Buffer.from(text), { query: {} } as Envelope, batch, outcome);
    return outcome;
  } catch (error) {
    if (error instanceof CupelError) return undefined;
    throw error;
  }
}

test("whatever the fast path takes, JSON.parse and the schema take too, with the same result", () => {
  let taken = 0;
  fc.assert(
    fc.property(event, (text) => {
      // Lets it learn the series, from a sample with other ids.
      decode(text.replaceAll('"b"', '"a"'));
      // The last two make it expect the series again, so both of its ways are tried.
      for (let times = 0; times < 1 + 2 * (text.length % 2); times++) decode(text);
      const fast = new Batch("t", 1000);
      if (!new KnownMetrics(new JsonScanner(Buffer.from(text)), fast).addIfKnown())
        return void expect(fast.size).toBe(0);
      taken++;
      const checked = new Batch("t", 1000);
      expect(addCheckedEvent(JSON.parse(text), checked).warnings).toEqual([]);
      expect(contents(fast)).toEqual(contents(checked));
    }),
    { seed: 7, numRuns: 6000 },
  );
  expect(taken).toBeGreaterThan(2000);
});

test("a damaged array is refused exactly when JSON.parse refuses it", () => {
  const valid =
    '[{"name":"a","value":1.5,"tags":{"m":"x","trace_id":"t"}}, {"name":"a","step":2,"value":-3e2}]';
  const edit = fc.tuple(
    fc.integer({ min: 1, max: valid.length }),
    fc.nat(2),
    fc.constantFrom("", ...'"{}[],:\\0-. e'),
  );
  decode(valid);
  fc.assert(
    fc.property(fc.array(edit, { minLength: 1, maxLength: 2 }), (edits) => {
      const text = edits.reduce(
        (body, [at, cut, added]) => body.slice(0, at) + added + body.slice(at + cut),
        valid,
      );
      let items: number | undefined;
      try {
        items = JSON.parse(text).length;
      } catch {
        items = undefined;
      }
      const outcome = decode(text);
      expect(outcome && outcome.accepted + outcome.rejected).toBe(items);
    }),
    { seed: 8, numRuns: 4000 },
  );
});
