import fc from "fast-check";
import { describe, expect } from "vitest";
import { outlineReplySchema, spanReplySchema, tracesReplySchema } from "../../../schemas/traces/traces.js";
import { conversationsReplySchema, overviewReplySchema } from "../../../schemas/traces/usage.js";
import { readRecording, setups } from "../../e2e/llm/libraries.js";
import type { Api } from "../../support/api.js";
import { expectClose } from "../../support/close-to.js";
import { startCupel } from "../../support/cupel.js";
import { test } from "../../support/fixtures.js";
import { anyValue, attributes, logsRequest } from "../../support/otlp.js";
import { hasReleases, releases, unpackRelease } from "../../support/releases.js";
import { nanos, ORIGIN_MILLIS, sendSpans, spanId, traceId } from "../../support/spans.js";
import { chat, foundTraces, linesOf, used } from "../../support/transcripts.js";

const HOUR = 3_600_000;
const at = (millis: number) => new Date(ORIGIN_MILLIS + millis).toISOString();

async function listed(cupel: Api, query = "") {
  return tracesReplySchema.parse(await cupel.get(`/api/v1/traces?${query}`)).traces;
}

async function outlineOf(cupel: Api, id: string, query = "") {
  return outlineReplySchema.parse(await cupel.get(`/api/v1/traces/${id}/outline?${query}`));
}

async function spanOf(cupel: Api, trace: string, span: string) {
  return spanReplySchema.parse(await cupel.get(`/api/v1/traces/${trace}/spans/${span}`));
}

describe("what the real libraries sent", () => {
  test.for(Object.keys(setups))("%s reads as the conversation that was held", async (name, { cupel }) => {
    const { books, requests } = readRecording(name);
    for (const { path, body } of requests) await cupel.call("POST", `${path}?wait=true`, body);

    const traces = await listed(cupel);
    const total = (field: "requests" | "input_tokens") =>
      traces.reduce((sum, { usage }) => sum + (usage?.[field] ?? 0), 0);
    expect([total("requests"), total("input_tokens")]).toEqual([books.requests, books.inputTokens]);
    expect(traces).toContainEqual(
      expect.objectContaining({ input: "Name two cities.", output: "Olá!\n- Lisbon\n- Porto" }),
    );

    const [answered] = await listed(cupel, `text=${encodeURIComponent("IS 21 °c IN")}`);
    const { spans } = await outlineOf(cupel, answered.trace_id);
    const last = spans.findLast(
      ({ call, repeats, output }) => (call ?? repeats) && output?.startsWith("It is"),
    )!;
    const { transcript } = await spanOf(cupel, last.trace_id, last.span_id);
    expect(linesOf(transcript).filter((line) => !line.startsWith("system"))).toEqual([
      "user: What is the weather in Lisbon?",
      'assistant: calls get_weather#call_weather {"city":"Lisbon"}',
      "tool: result of get_weather#call_weather 21 °C in Lisbon",
      "→ assistant: It is 21 °C in Lisbon.",
    ]);
    // Every span names the model, and no message does.
    expect(await listed(cupel, "text=gpt-4o-mini")).toEqual([]);
  });
});

describe("search by text", () => {
  test("it looks at messages only, in any letter case and spacing", async ({ cupel }) => {
    await sendSpans(cupel, "a", [
      { trace: 1, id: 1, tags: chat('Say "Olá"', "ΟΔΟΣ\n  привет 😀") },
      { trace: 2, id: 1, from: 1, tags: chat("100% of C:\\temp_dir", "it's <b>"), name: "olá" },
      {
        trace: 3,
        id: 1,
        from: 2,
        tags: { note: "olá", "gen_ai.tool.call.result": { rows: ['one\ntwo "2"'] } },
      },
    ]);
    const searches = {
      'say "OLÁ"': [1],
      olá: [1],
      "οδος ПРИВЕТ": [1],
      "😀": [1],
      "%": [2],
      "c:\\TEMP_": [2],
      "'s <B>": [2],
      'one two "2"': [3],
      "a.y": [],
      assistant: [],
      u00e1: [],
      "\0": [],
      " ": [3, 2, 1],
    };
    for (const [text, traces] of Object.entries(searches))
      expect(await foundTraces(cupel, { text }), text).toEqual(traces);
    expect(await foundTraces(cupel.newTenant(), { text: "olá" })).toEqual([]);
    expect((await cupel.request("GET", `/api/v1/traces?text=${"x".repeat(1001)}`)).status).toBe(400);
  });

  test("it finds what a plain comparison finds, however the text was escaped", async ({ cupel }) => {
    const unit = fc.constantFrom(...'abnuN0éÉЖж東😀"\\/.*(-_', "\u0001");
    const texts = fc.sample(fc.string({ unit, minLength: 8, maxLength: 20 }), { seed: 18, numRuns: 40 });
    await sendSpans(
      cupel,
      "a",
      texts.map((text, place) => ({
        trace: place + 1,
        id: 1,
        from: -place,
        tags: place % 2 ? chat(text, "") : { "llm.input_messages.0.message.content": text },
      })),
    );
    for (const [place, text] of texts.slice(0, 16).entries()) {
      const sought = [...text]
        .slice(place % 4, (place % 4) + 1 + (place % 5))
        .join("")
        .toUpperCase();
      const expected = texts.flatMap((each, index) => (each.toUpperCase().includes(sought) ? index + 1 : []));
      expect(await foundTraces(cupel, { text: sought }), sought).toEqual(expected);
    }
  });

  test("pages give each match once, past traces that only seem to match", async ({ cupel }) => {
    const spans = Array.from({ length: 30 }, (_, place) => [
      { trace: place + 1, id: 1, from: place, tags: chat("no", "no", { note: "needle" }) },
      { trace: place + 1, id: 2, from: place, tags: chat("no", place % 7 === 0 ? "a needle" : "no") },
    ]);
    await sendSpans(cupel, "a", spans.flat());
    const seen = [];
    for (let cursor = ""; cursor !== null;) {
      const page = await cupel.get(`/api/v1/traces?text=needle&limit=2&cursor=${cursor}`);
      seen.push(...page.traces.map(({ trace_id }) => parseInt(trace_id, 16)));
      cursor = page.next_cursor;
    }
    expect(seen).toEqual([29, 22, 15, 8, 1]);
  });

  test("a search that gives up says so, and goes on from its cursor", async ({ cupel }) => {
    const decoy = { "input.value": "no", note: "needle" };
    const spans = Array.from({ length: 20_001 }, (_, place) => ({
      trace: place + 2,
      id: 1,
      from: 1,
      tags: decoy,
    }));
    await sendSpans(cupel, "a", [{ trace: 1, id: 1, tags: { "input.value": "needle" } }, ...spans]);
    const { traces, warnings, next_cursor } = await cupel.get("/api/v1/traces?text=needle");
    expect([traces, warnings]).toEqual([[], [expect.stringContaining("has not reached the oldest")]]);
    expect(await foundTraces(cupel, { text: "needle", cursor: next_cursor })).toEqual([1]);
  });

  test("messages in log records are shown and found, whichever came first", async ({ cupel }) => {
    const record = (name: string, body: object, span = 2) => ({
      traceId: traceId(1),
      spanId: spanId(span),
      timeUnixNano: nanos(1),
      attributes: attributes({ "event.name": name }),
      body: anyValue(body),
    });
    const records = [
      record("gen_ai.user.message", { content: "yes" }),
      record("gen_ai.assistant.message", { content: "Sure?" }),
      record("gen_ai.user.message", { content: "yes" }),
      record("gen_ai.choice", { message: { content: "Booked" } }),
      record("debug", { content: "secret" }),
    ];
    await cupel.call("POST", "/v1/logs?wait=true", logsRequest(records));
    await sendSpans(cupel, "a", [
      { trace: 1, id: 1, to: 9, fields: { status: { code: 2 } } },
      { trace: 1, id: 2, parent: 1, tags: used("m", 1, 1) },
    ]);
    expect(await listed(cupel, "text=BOOKED&status=error")).toMatchObject([
      { input: "yes", output: "Booked" },
    ]);
    expect(await listed(cupel, "text=secret")).toEqual([]);
    const { transcript } = await spanOf(cupel, traceId(1), spanId(2));
    expect(linesOf(transcript)).toEqual([
      "user: yes",
      "assistant: Sure?",
      "user: yes",
      "→ assistant: Booked",
    ]);
    expect((await outlineOf(cupel, traceId(1), "text=sure")).spans.map(({ has_text }) => has_text)).toEqual([
      false,
      true,
    ]);
  });
});

test("a trace of large messages has a small outline, and each span stays whole", async ({ cupel }) => {
  const long = `${"word ".repeat(200_000)}the end`;
  await sendSpans(
    cupel,
    "a",
    [1, 2, 3].map((id) => ({ trace: 1, id, from: id, tags: chat(long, `answer ${id}`) })),
  );
  const outline = await outlineOf(cupel, traceId(1));
  expect(JSON.stringify(outline).length).toBeLessThan(5000);
  expect(await listed(cupel, "text=the+end&preview_length=9")).toMatchObject([
    { input: "word word…", output: "answer 3" },
  ]);
  expect((await spanOf(cupel, traceId(1), spanId(2))).transcript.input[0].parts[0].text).toBe(long);
  expect((await cupel.request("GET", `/api/v1/traces/${traceId(1)}/spans/${spanId(9)}`)).status).toBe(404);
});

/** Ana holds two conversations and Ben one. `small` costs $1 and $2 a million tokens, and `secret` has no price. */
async function sendHelpDesk(cupel: Api) {
  await cupel.call("PUT", "/api/v1/prices/small", { input_per_million: 1, output_per_million: 2 });
  const turn = (
    trace: number,
    from: number,
    who: object,
    duration: number,
    call: object,
    fields?: object,
  ) => [
    { trace, id: 1, from, to: from + 1000, tags: who },
    { trace, id: 2, parent: 1, from: from + 1, to: from + 1 + duration, tags: call, fields },
  ];
  await sendSpans(cupel, "desk", [
    ...turn(1, 0, { "user.id": "ana", "session.id": "s1" }, 100, used("small", 1000, 100)),
    ...turn(2, HOUR, { "enduser.id": "ana", "gen_ai.conversation.id": "s1" }, 300, used("small", 2000, 200)),
    ...turn(3, 2 * HOUR, { "user.id": '"ana"' }, 500, { ...used("secret", 10, 1), "session.id": "s2" }),
    ...turn(
      4,
      3 * HOUR,
      { metadata: '{"user_id": "ben", "thread_id": "s3"}' },
      50,
      { "gen_ai.request.model": "small" },
      { status: { code: 2 } },
    ),
  ]);
  await sendSpans(
    cupel,
    "batch",
    turn(5, 4 * HOUR, {}, 200, { ...used("small", 5, 5), "gen_ai.usage.cost": 0.5 }),
  );
}

test("traces and their spans show models, tokens and cost, and the list filters by them", async ({
  cupel,
}) => {
  await sendHelpDesk(cupel);
  const shown = (await listed(cupel)).map(({ user, conversation, usage }) => [
    user,
    conversation,
    usage!.cost_usd,
    usage!.unpriced,
  ]);
  expectClose(
    shown,
    [
      [null, null, 0.5, 0],
      ["ben", "s3", null, 0],
      ["ana", "s2", null, 1],
      ["ana", "s1", 0.0024, 0],
      ["ana", "s1", 0.0012, 0],
    ],
    1e-12,
  );
  const calls = await Promise.all(
    [1, 3, 4, 5].map(async (trace) => (await outlineOf(cupel, traceId(trace))).spans[1].call),
  );
  expect(calls).toMatchObject([
    { model: "small", input_tokens: 1000, output_tokens: 100, price_source: "tenant", success: true },
    { model: "secret", cost_usd: null, price_source: "unpriced" },
    { input_tokens: null, price_source: null, success: false },
    { cost_usd: 0.5, price_source: "span" },
  ]);
  const searches: [Record<string, string>, number[]][] = [
    [{ user: "ana" }, [3, 2, 1]],
    [{ user: "ana", conversation: "s1" }, [2, 1]],
    [{ user: "ana", from: at(HOUR + 1) }, [3, 2]],
    [{ model: "small", call_status: "ok" }, [5, 2, 1]],
    [{ call_status: "error" }, [4]],
    [{ min_cost: "0.002" }, [5, 2]],
  ];
  for (const [search, traces] of searches)
    expect(await foundTraces(cupel, search), JSON.stringify(search)).toEqual(traces);
});

test("a call that two spans report is counted on one, and the other points to it", async ({ cupel }) => {
  const { requests } = readRecording("otel-and-openinference");
  for (const { path, body } of requests) await cupel.call("POST", `${path}?wait=true`, body);
  const [{ trace_id }] = await listed(cupel, "text=handbook");
  const { spans, usage } = await outlineOf(cupel, trace_id);
  const counted = spans.filter(({ call }) => call);
  expect([counted.length, usage!.input_tokens, usage!.cache_read_tokens]).toEqual([1, 2000, 1536]);
  expect(spans.flatMap(({ repeats }) => repeats ?? [])).toEqual([{ trace_id, span_id: counted[0].span_id }]);
});

test("traces group into conversations and by user", async ({ cupel }) => {
  await sendHelpDesk(cupel);
  await cupel.send([1, 2].map((trace) => ({ name: "helpful", value: trace, trace_id: traceId(trace) })));
  const { conversations } = conversationsReplySchema.parse(await cupel.get("/api/v1/llm/conversations"));
  expect(conversations).toMatchObject([
    { id: "s3", users: ["ben"], failed_trace_count: 1, usage: { errors: 1 } },
    { id: "s2", users: ["ana"], usage: { unpriced: 1, cost_usd: null } },
    {
      id: "s1",
      trace_count: 2,
      end: "2026-01-02T01:00:01Z",
      usage: { input_tokens: 3000 },
      scores: [{ name: "helpful", mean: 1.5, count: 2 }],
    },
  ]);
  expect((await cupel.get("/api/v1/llm/users?order=cost")).users).toMatchObject([
    {
      id: "ana",
      trace_count: 3,
      conversation_count: 2,
      usage: { cost_usd: expect.closeTo(0.0036, 12), models: ["secret", "small"] },
    },
    { id: "ben" },
  ]);
  const first = await cupel.get("/api/v1/llm/conversations?user=ana&order=cost&limit=1");
  const second = await cupel.get(
    `/api/v1/llm/conversations?user=ana&order=cost&limit=1&cursor=${first.next_cursor}`,
  );
  expect([first.conversations[0].id, second.conversations[0].id, second.next_cursor]).toEqual([
    "s1",
    "s2",
    null,
  ]);
  expect((await cupel.get(`/api/v1/llm/users?to=${at(HOUR)}`)).users).toMatchObject([
    { id: "ana", trace_count: 1 },
  ]);
});

test("the overview has the figures of the query API, by model, service and user", async ({ cupel }) => {
  const overview = async (query: string) =>
    overviewReplySchema.parse(await cupel.get(`/api/v1/llm/overview?${query}`));
  expect(await overview("")).toMatchObject({
    totals: { requests: 0, cost_usd: null, p50_ms: null },
    groups: [],
    rows: [],
  });
  await sendHelpDesk(cupel);
  const { totals, groups, rows } = await overview("interval=2h");
  // NumPy's percentiles of 50, 100, 200, 300 and 500.
  expect(totals).toMatchObject({
    requests: 5,
    errors: 1,
    unpriced: 1,
    input_tokens: 3015,
    p50_ms: 200,
    p95_ms: expect.closeTo(460),
  });
  expectClose(totals.cost_usd, (await cupel.figures("gen_ai_cost_usd", ["sum"])).sum, 1e-12);
  expect(groups.map(({ group, requests }) => [group, requests])).toEqual([
    ["small", 4],
    ["secret", 1],
  ]);
  expect(
    rows.map(({ group, timestamp, requests }) => `${group} ${timestamp.slice(11, 13)} ${requests}`),
  ).toEqual(["secret 02 1", "small 00 2", "small 02 1", "small 04 1"]);
  const requestsBy = async (query: string) =>
    Object.fromEntries((await overview(query)).groups.map(({ group, requests }) => [group, requests]));
  expect(await requestsBy("by=user")).toEqual({ "": 1, ana: 3, ben: 1 });
  expect(await requestsBy("by=service&model=small")).toEqual({ batch: 1, desk: 3 });
  expect(await requestsBy(`user=ana&from=${at(HOUR + 1)}`)).toEqual({ small: 1, secret: 1 });
  expect(await overview("by=user&limit=1")).toMatchObject({ group_count: 3, groups: [{ group: "" }] });
  expect((await cupel.request("GET", "/api/v1/llm/overview?interval=1s")).body.error.message).toContain(
    "more than 2000",
  );
});

test("a deleted experiment's calls leave the overview and the groups", async ({ cupel }) => {
  await cupel.call("POST", "/api/v1/experiments", { id: "e", name: "trial" });
  await sendSpans(cupel, "a", [
    { trace: 1, id: 1, tags: { ...used("m", 1, 1), "user.id": "ana", experiment_id: "e" } },
  ]);
  await cupel.call("DELETE", "/api/v1/experiments/e");
  expect((await cupel.get("/api/v1/llm/overview")).totals.requests).toBe(0);
  expect((await cupel.get("/api/v1/llm/users")).users).toEqual([]);
});

describe("scores", () => {
  test("a sample that names a trace shows on it, filters the list, and the latest counts", async ({
    cupel,
  }) => {
    await sendHelpDesk(cupel);
    const score = (trace: number, name: string, value: number, more = {}) => ({
      name,
      value,
      trace_id: traceId(trace),
      ...more,
    });
    await cupel.send([
      score(1, "thumbs_up", 0),
      score(1, "thumbs_up", 1),
      score(2, "thumbs_up", 0),
      score(2, "relevance", 0.25, { kind: "histogram" }),
      { type: "event", name: "job.stop", measurements: { duration: 5 }, trace_id: traceId(2) },
    ]);
    expect((await listed(cupel, "conversation=s1")).map(({ scores }) => scores)).toEqual([
      [
        { name: "relevance", value: 0.25 },
        { name: "thumbs_up", value: 0 },
      ],
      [{ name: "thumbs_up", value: 1 }],
    ]);
    expect((await outlineOf(cupel, traceId(1))).scores.map(({ value }) => value)).toEqual([1, 0]);
    expect(await foundTraces(cupel, { score: "thumbs_up" })).toEqual([2, 1]);
    expect(await foundTraces(cupel, { score: "thumbs_up", max_score: "0" })).toEqual([2]);
    expect(await foundTraces(cupel, { score: "relevance", min_score: "0.5" })).toEqual([]);
    expect((await cupel.get("/api/v1/llm/overview")).groups[0].scores).toContainEqual({
      name: "thumbs_up",
      mean: 0.5,
      count: 2,
    });
    expect((await cupel.request("GET", "/api/v1/traces?min_score=1")).body.error.message).toContain(
      'Name it with "score"',
    );
  });

  test("OpenTelemetry's evaluations are metrics that can be compared", async ({ cupel }) => {
    await sendHelpDesk(cupel);
    const evaluation = (model: string, value: number, place: number) => ({
      eventName: "gen_ai.evaluation.result",
      traceId: traceId(place + 1),
      spanId: spanId(2),
      attributes: attributes({
        model,
        "gen_ai.evaluation.name": "relevance",
        "gen_ai.evaluation.score.value": value,
        "gen_ai.evaluation.explanation": "On topic",
      }),
    });
    const records = [1, 2, 5, 8].map((value, place) => evaluation(place < 2 ? "a" : "b", value, place));
    await cupel.call("POST", "/v1/logs?wait=true", logsRequest(records));
    expect((await outlineOf(cupel, traceId(2))).scores).toMatchObject([
      { name: "relevance", value: 2, comment: "On topic", span_id: spanId(2) },
    ]);
    const { pairs } = await cupel.call("POST", "/api/v1/compare", {
      name: "relevance",
      by: "model",
      baseline: "a",
      test: "welch_t",
    });
    expect(pairs[0].difference).toBe(5);
  });

  test("Langfuse's scores are taken on both its routes, once, and a bad one is named", async ({ cupel }) => {
    await sendHelpDesk(cupel);
    const ofTrace = { traceId: traceId(1), timestamp: at(5) };
    const scores = [
      { ...ofTrace, id: "a", name: "helpful", value: 0.9, comment: "good" },
      { ...ofTrace, id: "b", name: "tone", value: "warm", dataType: "CATEGORICAL", observationId: spanId(2) },
    ];
    expect((await cupel.request("POST", "/api/public/scores?wait=true", scores)).status).toBe(202);
    expect(
      await cupel.call("POST", "/api/public/scores?wait=true", [...scores, { name: "x" }]),
    ).toMatchObject({
      rejected: 1,
      errors: [{ message: expect.stringMatching(/^Score 2: "value"/) }],
    });
    const batch = [
      {
        id: "1",
        type: "score-create",
        timestamp: at(9),
        body: { traceId: traceId(1), name: "right", value: true },
      },
      { id: "2", type: "span-create", body: {} },
    ];
    expect((await cupel.call("POST", "/api/public/ingestion?wait=true", { batch })).errors).toMatchObject([
      { status: 400, message: expect.stringContaining("Send spans by OTLP") },
    ]);
    expect((await outlineOf(cupel, traceId(1))).scores).toMatchObject([
      { name: "right", value: 1 },
      { name: "tone", value: null, label: "warm", span_id: spanId(2) },
      { name: "helpful", value: 0.9, comment: "good" },
    ]);
    expect(await cupel.figures("helpful", ["count"])).toEqual({ count: 1 });
  });
});

test.skipIf(!hasReleases())("the traces that a release stored show their calls", async ({ folder }) => {
  unpackRelease(releases()[0], folder);
  const cupel = await startCupel({ dataDir: folder });
  const traces = await listed(cupel);
  const tokens = traces.reduce((sum, { usage }) => sum + (usage?.input_tokens ?? 0), 0);
  expect(tokens).toBe((await cupel.figures("gen_ai_input_tokens", ["sum"])).sum);
  const { spans } = await outlineOf(cupel, traces.find(({ usage }) => usage)!.trace_id);
  const { trace_id, span_id, call } = spans.findLast(({ call }) => call)!;
  expect(await spanOf(cupel, trace_id, span_id)).toMatchObject({ call, transcript: { documents: [] } });
  await cupel.stop();
});
