import { gzipSync } from "node:zlib";
import { expect } from "vitest";
import { test } from "../../support/fixtures.js";

const path = "/api/v1/events?wait=true";
const two = [1, 2].map((value) => ({ name: "m", value, tags: { who: "Zoë" } }));
const lines = two.map((event) => JSON.stringify(event));

test.for([
  ["an array", JSON.stringify(two, null, 2), {}],
  [
    "NDJSON with CRLF and blank lines",
    `${lines.join("\r\n\r\n")}\r\n`,
    { "content-type": "application/x-ndjson" },
  ],
  ["what curl -d sends", JSON.stringify(two), { "content-type": "application/x-www-form-urlencoded" }],
  ["gzip", gzipSync(lines.join("\n")), { "content-encoding": "gzip" }],
  ["UTF-8 with a byte-order mark", Buffer.from(`\uFEFF${JSON.stringify(two)}`), {}],
  ["UTF-16", Buffer.from(`\uFEFF${lines.join("\n")}`, "utf16le"), {}],
] as const)("it reads %s", async ([, body, headers], { cupel }) => {
  expect(await cupel.call("POST", path, body, headers)).toEqual({ accepted: 2, rejected: 0, errors: [] });
  expect(await cupel.figures("m", ["sum"], { tags: { who: "Zoë" } })).toEqual({ sum: 3 });
});

test("bare non-finite numbers are stored, and the same words inside text are left alone", async ({
  cupel,
}) => {
  await cupel.send(
    '[{"name":"m","value":NaN,"tags":{"note":"a \\" NaN"}},{"name":"m","value":-Infinity},{"name":"m","value":1}]',
  );
  expect(await cupel.figures("m", ["count", "non_finite", "first"])).toEqual({
    count: 1,
    non_finite: 2,
    first: "NaN",
  });
  expect((await cupel.get("/api/v1/metrics/m/tags")).tags).toEqual({ note: ['a " NaN'] });
});

test("64-bit ids and seeds keep every digit", async ({ cupel }) => {
  const event = (id: string) => `{"name":"m","value":1,"id":${id},"tags":{"seed":${id}}}`;
  await cupel.send(`[${event("9007199254740993")},${event("9007199254740992")}]`);
  expect((await cupel.get("/api/v1/metrics/m/tags")).tags.seed).toEqual([
    "9007199254740992",
    "9007199254740993",
  ]);
});

test("an epoch's size tells its unit", async ({ cupel }) => {
  const epochs = [1767323045.5, 1767323045500, 1767323045500000, 1767323045500000000, "1767323045500000123"];
  await cupel.send(epochs.map((timestamp) => ({ name: "m", value: 1, timestamp })));
  const { samples } = await cupel.get("/api/v1/samples?name=m");
  expect(samples.map(({ timestamp }: { timestamp: string }) => timestamp)).toEqual(
    epochs.map(() => "2026-01-02T03:04:05.500Z"),
  );
});

const nested = (levels: number): object => (levels === 0 ? {} : { deeper: nested(levels - 1) });
const manyTags = Object.fromEntries(Array.from({ length: 257 }, (_, index) => [`k${index}`, "v"]));

test.for([
  [{ value: 1 }, /"name" is missing/],
  [{ name: "m" }, /"value" is missing/],
  [{ name: "m", value: "high" }, /"value" is "high", but must be a number/],
  [{ name: "m", value: 1, kind: "timer" }, /"kind" is "timer", but must be one of "gauge"/],
  [{ name: "m", value: 1, type: "span" }, /"type" is "span"/],
  [{ name: "m", value: 1, step: -1 }, /"step" is -1, but must be at least 0/],
  [{ name: "m", value: 1, timestamp: "03/04/2026" }, /"timestamp" is "03\/04\/2026".*year first/],
  [{ name: "m", value: 1, timestamp: "9999-01-01" }, /outside the years 1900 to 2249/],
  [{ name: "m", value: 1, tags: { a: [1] } }, /"tags.a" is \[1\], but must be text, a number or a boolean/],
  [{ name: "m", value: 1, tags: manyTags }, /limit of 256/],
  [{ name: "m", value: 1, tags: { a: "x".repeat(16_385) } }, /tag "a" is over the limit of 16384/],
  [{ name: "m".repeat(1025), value: 1 }, /at most 1024 characters/],
  [{ type: "event", name: "e", metadata: nested(70) }, /deeper than 64 levels/],
  [{ type: "event", name: "e", metadata: { text: "x".repeat(5_000_000) } }, /over the limit of 4194304/],
  [{ type: "event", name: "e", duration_unit: "fortnights" }, /"duration_unit" is "fortnights"/],
  [7, /it is 7, but must be an object/],
] as const)(
  "bad event %# is named with its field, and its neighbour is kept",
  async ([event, message], { cupel }) => {
    expect(await cupel.call("POST", path, [{ name: "good", value: 1 }, event])).toEqual({
      accepted: 1,
      rejected: 1,
      errors: [{ index: 1, message: expect.stringMatching(new RegExp(`^Event 1: .*${message.source}`)) }],
    });
    expect(await cupel.figures("good", ["count"])).toEqual({ count: 1 });
    expect((await cupel.get("/api/v1/dead-letters")).dead_letters).toMatchObject([
      { reason: expect.stringMatching(message) },
    ]);
  },
);

test("a broken NDJSON line costs only itself, and is kept as a dead letter", async ({ cupel }) => {
  const reply = await cupel.call("POST", path, `${lines[0]}\n{"name": "m", "val\n${lines[1]}`);
  expect(reply).toMatchObject({
    accepted: 2,
    errors: [{ index: 1, message: expect.stringContaining("line 2") }],
  });
  expect((await cupel.get("/api/v1/dead-letters")).dead_letters).toMatchObject([
    { payload: '{"name": "m", "val' },
  ]);
});

test("a request with no good event is a 400 with the same fields", async ({ cupel }) => {
  const { status, body } = await cupel.request("POST", path, { name: "m" });
  expect(status).toBe(400);
  expect(body).toMatchObject({
    error: { code: "invalid_event" },
    accepted: 0,
    rejected: 1,
    errors: [{ index: 0 }],
  });
});

test.for([
  ["", {}, 400, /empty/],
  ['[{"name": "m",', {}, 400, /not valid JSON/],
  [Buffer.from('{"name":"caf\xe9","value":1}', "latin1"), {}, 400, /Line 1 .* not valid UTF-8/],
  ["{}", { "content-encoding": "gzip" }, 400, /not valid gzip/],
  ["{}", { "content-encoding": "br" }, 415, /"br" is not supported/],
  ["{}", { "x-scope-orgid": "a b" }, 400, /X-Scope-OrgID/],
  [gzipSync(Buffer.alloc(65 * 1024 * 1024, " ")), { "content-encoding": "gzip" }, 413, /--max-body-bytes/],
] as const)(
  "unreadable body %# is refused with its cause",
  async ([body, headers, status, message], { cupel }) => {
    const answer = await cupel.request("POST", path, body, headers);
    expect([answer.status, answer.body.error.message]).toEqual([status, expect.stringMatching(message)]);
  },
);

test("a field that a metric cannot keep is pointed out", async ({ cupel }) => {
  expect((await cupel.send({ name: "m", value: 1, tag: { a: 1 } })).warnings).toEqual([
    expect.stringContaining('"tag"'),
  ]);
});

test("equal events count twice, unless they share an id", async ({ cupel }) => {
  const increment = { name: "m", kind: "counter", timestamp: "2026-01-01" };
  await cupel.send([increment, increment]);
  await cupel.send([increment, increment]);
  await cupel.send([
    { ...increment, id: "a" },
    { ...increment, id: "a" },
    { type: "event", name: "e", id: "b" },
  ]);
  await cupel.send([
    { type: "event", name: "e", id: "b" },
    { ...increment, id: "c" },
    { ...increment, id: "a" },
  ]);
  expect(await cupel.figures("m", ["sum", "p50"])).toEqual({ sum: 6, p50: 1 });
  expect(await cupel.figures("e", ["sum"])).toEqual({ sum: 1 });
  expect((await cupel.get("/api/v1/events")).events).toHaveLength(1);
});

test("a request resent with its Idempotency-Key counts once, even when it fills several records", async ({
  cupel,
}) => {
  const events = Array.from({ length: 60_000 }, (_, index) => ({
    name: "m",
    value: 1,
    tags: { shard: index % 9000 },
  }));
  await Promise.all([1, 2].map(() => cupel.send(events, { "idempotency-key": "k" })));
  await cupel.send(events, { "idempotency-key": "k" });
  expect(await cupel.figures("m", ["count"])).toEqual({ count: 60_000 });
  await cupel.send({ name: "m", value: 1 }, { "idempotency-key": "k" });
  expect(await cupel.figures("m", ["count"])).toEqual({ count: 60_001 });
});

test("a list for a name, without a type, is told to set the type", async ({ cupel }) => {
  const { status, body } = await cupel.request("POST", path, { name: ["job", "done"] });
  expect(status).toBe(400);
  expect(body.error.message).toContain('Set "type" to "event"');
});

test("an unknown URL parameter gives a warning, and the events are kept", async ({ cupel }) => {
  expect(await cupel.call("POST", `${path}&wiat=true`, two)).toMatchObject({
    accepted: 2,
    warnings: ['The URL parameter "wiat" is unknown, and was ignored. The only one is "wait".'],
  });
  expect(await cupel.figures("m", ["sum"])).toEqual({ sum: 3 });
});
