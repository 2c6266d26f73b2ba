import { randomBytes } from "node:crypto";
import { expect } from "vitest";
import { test } from "../../support/fixtures.js";
import { chat, sendSeen, sumOf, type SeenSpan } from "../../support/model-calls.js";
import { traceId } from "../../support/spans.js";
import { openStream } from "../../support/stream.js";

const answered = (id?: string, more = {}) =>
  chat("gpt-4o", 100, 20, { ...(id && { "gen_ai.response.id": id }), ...more });
const refused = chat("gpt-4o", undefined, undefined, { "error.type": "429" });
const outer = { trace: 1, id: 1, from: 0, to: 100, by: "framework" };
const inner = { trace: 2, id: 2, from: 5, to: 95, by: "client" };
const child = { ...inner, trace: 1, parent: 1 };

/** The spans, then how many requests and failures they stand for. Each call that was answered has 100 tokens in. */
const cases: Record<string, [SeenSpan[], number, number]> = {
  "one response id in two traces, with clocks apart": [
    [
      { ...outer, tags: answered("a") },
      { ...inner, from: 30_000, to: 30_100, tags: answered("a") },
    ],
    1,
    0,
  ],
  "one response id, from unnamed scopes": [
    [
      { trace: 1, id: 1, tags: answered("a") },
      { trace: 1, id: 2, from: 7, tags: answered("a") },
    ],
    1,
    0,
  ],
  "a parent and its child without ids": [
    [
      { ...outer, tags: answered() },
      { ...child, tags: answered() },
    ],
    1,
    0,
  ],
  "a parent without usage": [
    [
      { ...outer, tags: chat("gpt-4o") },
      { ...child, tags: answered("a") },
    ],
    1,
    0,
  ],
  "a failure seen by a parent and its child": [
    [
      { ...outer, tags: refused },
      { ...child, tags: refused },
    ],
    1,
    1,
  ],
  "a failure seen by siblings": [
    [
      { ...outer, tags: refused },
      { ...inner, tags: refused },
    ],
    1,
    1,
  ],
  "three failures at once, each seen twice": [
    [0, 1, 2].flatMap((n) => [
      { ...outer, trace: 10 + n, tags: refused },
      { ...inner, trace: 20 + n, tags: refused },
    ]),
    3,
    3,
  ],
  "a retry under one parent": [
    [
      { ...outer, tags: answered("a") },
      { ...child, to: 10, tags: refused },
      { ...child, id: 3, from: 20, tags: answered("a") },
    ],
    2,
    1,
  ],
  "two failed attempts under one parent": [
    [
      { ...outer, tags: refused },
      { ...child, to: 10, tags: refused },
      { ...child, id: 3, from: 20, tags: refused },
    ],
    2,
    2,
  ],
  "two equal calls with their own ids": [
    [
      { ...outer, tags: answered("a") },
      { ...child, tags: answered("b") },
    ],
    2,
    0,
  ],
  "two equal calls without ids": [
    [
      { ...outer, tags: answered() },
      { ...outer, id: 2, tags: answered() },
    ],
    2,
    0,
  ],
  "two equal calls, one after the other, by two instrumentors": [
    [
      { ...outer, tags: answered() },
      { ...inner, from: 100, to: 200, tags: answered() },
    ],
    2,
    0,
  ],
  "two calls to a provider that reuses its id": [
    [0, 200].flatMap((from) =>
      [outer, inner].map((span) => ({
        ...span,
        id: span.id + from,
        from: span.from + from,
        to: span.to + from,
        tags: answered("a"),
      })),
    ),
    2,
    0,
  ],
};

const deliveries: Record<string, (spans: SeenSpan[]) => SeenSpan[][]> = {
  together: (spans) => [spans],
  "one by one, then all again": (spans) => [...spans.map((span) => [span]), spans],
  "one by one, backwards": (spans) => spans.map((span) => [span]).reverse(),
};

test.concurrent.for(Object.keys(cases))("%s", async (name, { server }) => {
  const [spans, requests, failures] = cases[name];
  for (const [way, deliver] of Object.entries(deliveries)) {
    const cupel = server.newTenant();
    for (const request of deliver(spans)) await sendSeen(cupel, request);
    const counted = await Promise.all([
      sumOf(cupel, "gen_ai_requests"),
      sumOf(cupel, "gen_ai_requests", { status: "error" }),
      sumOf(cupel, "gen_ai_input_tokens"),
    ]);
    expect(counted, way).toEqual([requests, failures, 100 * (requests - failures)]);
  }
});

test("tenants do not share their response ids", async ({ server }) => {
  const tenants = [server.newTenant(), server.newTenant()];
  await Promise.all(tenants.map((cupel) => sendSeen(cupel, [{ ...outer, tags: answered("a") }])));
  expect(await Promise.all(tenants.map((cupel) => sumOf(cupel, "gen_ai_requests")))).toEqual([1, 1]);
});

test("what only the second span knows is added, in the store and for those who follow the log", async ({
  cupel,
  onTestFinished,
}) => {
  const stream = await openStream(cupel, "?name=gen_ai_cost_usd");
  onTestFinished(stream.close);
  await sendSeen(cupel, [{ ...outer, tags: answered("a") }]);
  const cached = answered("a", { "gen_ai.usage.cache_read.input_tokens": 80 });
  // The prompt makes the range large enough for a worker thread, so the stream must read the calls back.
  await sendSeen(cupel, [
    { ...inner, tags: { ...cached, "gen_ai.prompt": randomBytes(100_000).toString("hex") } },
  ]);

  const dollars = (20 * 2.5 + 80 * 1.25 + 20 * 10) / 1e6;
  expect(await sumOf(cupel, "gen_ai_cost_usd")).toBeCloseTo(dollars, 12);
  expect(await sumOf(cupel, "gen_ai_cache_read_tokens")).toBe(80);
  const [first, correction] = (await stream.atLeast(2)).map(({ data }) => data.value);
  expect(first + correction).toBeCloseTo(dollars, 12);
});

test("spans that come together give one sample of the cost", async ({ cupel }) => {
  const cached = answered("a", { "gen_ai.usage.cache_read.input_tokens": 80 });
  await sendSeen(cupel, [
    { ...outer, tags: answered("a") },
    { ...inner, tags: cached },
  ]);
  expect(await cupel.figures("gen_ai_cost_usd", ["count"])).toEqual({ count: 1 });
});

test("a call whose messages are over the size limit is kept and counted, and says what was cut", async ({
  cupel,
}) => {
  const text = "word ".repeat(300_000);
  const tags = {
    "llm.model_name": "gpt-4o",
    "llm.token_count.prompt": 100,
    "llm.input_messages.0.message.content": text,
    "input.value": JSON.stringify({ messages: [{ content: text }] }),
    "output.value": JSON.stringify({ id: "a", text }),
  };
  const reply = await sendSeen(cupel, [
    { ...outer, tags },
    { ...inner, from: 500, to: 600, tags: answered("a") },
  ]);
  expect(reply.partialSuccess.errorMessage).toContain("longest messages were cut");
  expect(await sumOf(cupel, "gen_ai_requests")).toBe(1);
  const [{ attributes }] = (await cupel.get(`/api/v1/traces/${traceId(1)}`)).spans;
  expect(JSON.parse(attributes["output.value"]).text.slice(1_048_576)).toBe(
    "\n[Cupel cut this text to 1048576 of its 1500000 characters]",
  );
});
