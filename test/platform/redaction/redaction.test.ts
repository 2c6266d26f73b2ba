import { join } from "node:path";
import { expect, test } from "vitest";
import { openEmbeddedLog } from "../../../platform/log/embedded.js";
import { decodeRecord } from "../../../platform/log/record.js";
import { Redactor } from "../../../platform/redaction/redactor.js";
import { redactionOf, redactionSettings } from "../../../server/settings/redaction.js";
import { readRecording, setups } from "../../e2e/llm/libraries.js";
import { expectTruth } from "../../e2e/llm/truth.js";
import { runCupel, startCupel, type Cupel } from "../../support/cupel.js";
import { chat, sendSeen, sumOf } from "../../support/model-calls.js";
import { attributes, logsRequest, metricsRequest, tracesRequest } from "../../support/otlp.js";
import { scratchFolder } from "../../support/processes.js";
import { encodeRemoteWrite, remoteWriteHeaders } from "../../support/remote-write.js";
import { nanos, otlpSpan, traceId } from "../../support/spans.js";

/** Runs a server, and then gives everything that its log holds, as text. */
async function logAfter(args: string[], use: (cupel: Cupel) => Promise<void>) {
  const folder = scratchFolder();
  try {
    const cupel = await startCupel({ args, dataDir: folder.path });
    await use(cupel).finally(() => cupel.stop());
    const log = await openEmbeddedLog(join(folder.path, "log"));
    const records = await log.reader(0).read(0, Infinity, AbortSignal.timeout(60_000));
    await log.close();
    const batches = records.flatMap(({ value }) => decodeRecord(value));
    return batches
      .map(({ items, samples }) => {
        const keys = Array.from({ length: samples.keys.length }, (_, index) => samples.keys.at(index));
        return JSON.stringify([items, keys, samples.lineages]);
      })
      .join("\n");
  } finally {
    folder.remove();
  }
}

function excerpts(text: string, pattern: string) {
  return text.match(new RegExp(`.{0,80}(${pattern})`, "g")) ?? [];
}

function redactorOf(rules: string) {
  return new Redactor(redactionOf({ redact: redactionSettings.redact.schema.parse(rules) })!);
}

test("a rule finds a name at any depth, under a dot, and in JSON text", () => {
  const redactor = redactorOf("user.email, mask:*.Token, hash:ssn");
  const sent = {
    "user.email": "a",
    "user.email.0": "b",
    "user.emails": "kept",
    nested: [{ user: { email: "c", name: "kept" } }],
    params: '{"auth": {"token": 5}, "n": 1}',
    untouched: '{"n":   1}',
    ssn: "abc",
  };
  expect(redactor.attributes(sent)).toEqual({
    "user.emails": "kept",
    nested: [{ user: { name: "kept" } }],
    params: '{"auth":{"token":"[redacted]"},"n":1}',
    untouched: '{"n":   1}',
    // The start of the SHA-256 of "abc", which FIPS 180 gives.
    ssn: "sha256:ba7816bf8f01cfea",
  });
});

test("a pattern may hold commas, and sees through JSON's escapes", () => {
  const redactor = redactorOf(String.raw`mask:/\w+@é\.\w{2,3}/i,drop:x`);
  const messages = String.raw`[{"content": "To:\nAna@\u00e9.PT, please"}]`;
  expect(redactor.attributes({ messages, x: 1 })).toEqual({
    messages: String.raw`[{"content":"To:\n[redacted], please"}]`,
  });
});

test.for(["erase:x", "drop:", "x=mask", "mask:/(/", "mask:/x*/", "drop:/x/", ""])("%j is no rule", (rule) => {
  expect(redactionSettings.redact.schema.safeParse(rule).success).toBe(false);
});

test("a bad rule stops the server, and says what a rule is", async () => {
  const { code, stderr } = await runCupel([
    "serve",
    "--port",
    "0",
    "--grpc-port",
    "0",
    "--redact",
    "erase:x",
  ]);
  expect([code, stderr]).toEqual([1, expect.stringMatching(/--redact.*erase:x.*drop:NAME/)]);
});

test("rules hold on every way in, and in dead letters", async () => {
  const rules = ["drop:email", "hash:user.id", String.raw`mask:/SECRET\w*@\w+/`].flatMap((rule) => [
    "--redact",
    rule,
  ]);
  const sent = { email: "SECRET1", "user.id": "SECRET2", note: "ask SECRET3@example now", kept: "visible" };
  const timeUnixNano = nanos(0);
  const point = { timeUnixNano, attributes: attributes(sent) };

  const log = await logAfter(rules, async (cupel) => {
    const post = (path: string, body: unknown, headers?: Record<string, string>) =>
      cupel.request("POST", `${path}?wait=true`, body, headers);
    const parts = {
      events: [{ name: "e", ...point }],
      links: [point],
      status: { code: 2, message: sent.note },
    };
    const span = {
      trace: 1,
      id: 1,
      name: sent.note,
      tags: { ...sent, ...chat("m", 1, 1), condition: sent.note, work_id: sent.note },
      fields: parts,
    };
    await sendSeen(cupel, [span], sent);
    // A body of this size is decoded on a worker thread.
    await sendSeen(cupel, [{ ...span, id: 2, tags: { ...sent, padding: "x".repeat(2_200_000) } }]);
    await post("/v1/traces", tracesRequest([{ ...otlpSpan(span), traceId: "bad" }]));
    await post("/v1/logs", logsRequest([{ ...point, body: { stringValue: sent.note } }], sent));
    const exemplars = [{ timeUnixNano, asDouble: 1, filteredAttributes: attributes(sent) }];
    const metrics = [
      { name: "g", gauge: { dataPoints: [{ ...point, asDouble: 1, exemplars }] } },
      { name: "h", histogram: { aggregationTemporality: 1, dataPoints: [{ ...point, count: 1, sum: 1 }] } },
    ];
    await post("/v1/metrics", metricsRequest(metrics, sent));
    await post("/api/v1/events", [
      { name: "m", value: 1, tags: sent },
      { type: "event", name: "e", metadata: { deep: sent }, tags: sent, extra: sent },
      { name: "bad", value: "no number", tags: sent },
      { name: "bad", value: 1, tags: [sent] },
    ]);
    await post("/api/v1/events", '{"name": "cut", "value": 1}\n{"email": SECRET1\n{"name": "m", "value": 1}');
    await post("/write", "cpu,email=SECRET1,kept=visible value=1\ncpu,email=SECRET1 value=");
    const labels = { __name__: "up", email: "SECRET1" };
    await post("/api/v1/write", encodeRemoteWrite([{ labels, samples: [[1000, 1]] }]), remoteWriteHeaders);
    const reported = {
      event: "GENERIC_EVENT",
      event_id: "1",
      event_session_index: 0,
      severity: "INFO",
      event_name: "t",
    };
    const events = [
      { ...reported, timestamp: "2026-01-02T00:00:00Z", event_data: sent },
      { ...reported, event_data: sent },
    ];
    await post("/api/v1/telemetry", { session_id: "s", platform: "p", sdk_version: "1", events });
    await post("/api/v1/import", "step,loss,email\n1,0.5,SECRET1\n2,0.4,SECRET1\n3,0.3,SECRET1,too,many\n");

    const names = (await cupel.get("/api/v1/metrics")).metrics.map(({ name }: { name: string }) => name);
    expect(names).toEqual(
      expect.arrayContaining(["g", "h", "m", "e", "cpu", "up", "t", "loss", "gen_ai_requests"]),
    );
    const { dead_letters: letters } = await cupel.get("/api/v1/dead-letters");
    const sources = new Set(letters.map(({ source }: { source: string }) => source));
    expect(sources.size).toBe(5);
    expect(letters).toContainEqual(
      expect.objectContaining({ reason: expect.stringContaining('"no number"') }),
    );
    const [stored] = (await cupel.get(`/api/v1/traces/${traceId(1)}`)).spans;
    expect(stored.resource).toEqual({
      "service.name": "app",
      "user.id": expect.stringMatching(/^sha256:/),
      note: "ask [redacted] now",
      kept: "visible",
    });
  });
  expect(log).toContain("visible");
  expect(excerpts(log, "SECRET")).toEqual([]);
});

test("--drop-prompts leaves no word of any library's conversation, and all of its figures", async () => {
  const log = await logAfter(["--drop-prompts"], async (server) => {
    const replays = Object.entries(setups).map(async ([name, setup]) => {
      const cupel = server.newTenant();
      const { books, requests } = readRecording(name);
      for (const { path, body } of requests) await cupel.call("POST", `${path}?wait=true`, body);
      await expectTruth(cupel, setup, books);
    });
    await Promise.all(replays);

    const metadata = {
      messages: [{ role: "user", text: "Lisbon?" }],
      response: "Porto",
      tokens: { prompt: 3 },
    };
    await server.request("POST", "/api/v1/events?wait=true", [
      { type: "event", name: "req_llm.request.stop", metadata },
      { type: "event", name: "refused", timestamp: "never", metadata },
      ...["Lisbon?", "Porto?"].map((prompt) => ({ name: "score", value: 1, tags: { prompt } })),
    ]);
    const message = { eventName: "gen_ai.user.message", body: { stringValue: "Lisbon?" } };
    await server.request("POST", "/v1/logs", logsRequest([{ ...message, timeUnixNano: "9".repeat(19) }]));
    await server.call(
      "POST",
      "/api/v1/import?wait=true",
      "step,reward,completion\n1,0.5,Porto\n2,0.4,Porto\n",
    );

    expect((await server.get("/api/v1/events?name=req_llm.request.stop")).events).toMatchObject([
      { success: true, metadata: { tokens: { prompt: 3 }, "cupel.prompts_dropped": true } },
    ]);
    expect(
      (await server.query({ name: "score", aggregations: ["count"], group_by: ["prompt"] })).rows,
    ).toHaveLength(2);
    expect(await sumOf(server, "reward")).toBeCloseTo(0.9);
  });
  expect(log).toContain("gpt-4o-mini");
  expect(excerpts(log, "travel guide|two cities|Lisbon|Porto|handbook|25 days|you busy")).toEqual([]);
});
