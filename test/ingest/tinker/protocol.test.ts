import { randomUUID } from "node:crypto";
import { expect } from "vitest";
import { sessionDetailSchema } from "../../../schemas/tinker.js";
import { test } from "../../support/fixtures.js";
import { Program } from "../../support/processes.js";
import { hasPython, python } from "../../support/python.js";

const at = (second, event, fields = {}) => ({
  event,
  event_id: randomUUID().replaceAll("-", ""),
  event_session_index: second,
  severity: "INFO",
  timestamp: new Date(Date.UTC(2026, 0, 1, 0, 0, second)).toISOString(),
  ...fields,
});
const generic = (second, event_name, event_data) => at(second, "GENERIC_EVENT", { event_name, event_data });
const report = (cupel, session_id, events) =>
  cupel.call("POST", "/api/v1/telemetry?wait=true", {
    session_id,
    platform: "unix/linux",
    sdk_version: "0.4.0",
    events,
  });

test.skipIf(!hasPython("tinker"))(
  "the real tinker package reports, and its resend counts once",
  async ({ server }) => {
    const env = {
      TINKER_TELEMETRY: "0",
      TINKER_BASE_URL: server.url,
      HF_HUB_OFFLINE: "1",
      HF_HUB_DISABLE_TELEMETRY: "1",
      NO_PROXY: "127.0.0.1",
    };
    const result = await new Program(python, ["test/ingest/tinker/reporter.py", server.url], {
      env,
    }).finished();
    expect(result, result.stderr).toMatchObject({ code: 0, stdout: "accepted\naccepted\n" });

    await server.send({ name: "last", value: 1 });
    expect(await server.figures("train_loss", ["count", "sum"])).toEqual({ count: 1, sum: 0.5 });
    expect(sessionDetailSchema.parse(await server.get("/api/v1/sessions/real"))).toMatchObject({
      platform: "Linux",
      event_count: 4,
      duration_seconds: 86_405.25,
      exceptions: [{ error_type: "ValueError", error_message: "bad" }],
    });
  },
);

test("forwarded Tinkex events keep their units, and its spelled-out literals are read", async ({ cupel }) => {
  const metadata = { method: "post", error: "nil", retried: "false", run_id: "nil" };
  await report(cupel, "s", [
    generic(0, "tinkex.http.request.stop", { measurements: { duration: 152e6 }, metadata }),
  ]);
  expect(
    await cupel.figures("tinkex_http_request_stop_duration", ["last"], { tags: { method: "post" } }),
  ).toEqual({ last: 152 });
  expect((await cupel.get("/api/v1/events")).events[0].metadata).toEqual({
    method: "post",
    error: null,
    retried: false,
    run_id: null,
  });
  expect((await cupel.get("/api/v1/runs")).runs).toEqual([]);
});

test("bad events go to the dead letters, and the batch is still accepted", async ({ cupel }) => {
  expect(
    await report(cupel, "s", [at(0, "SESSION_START", { timestamp: "noon" }), at(1, "NEW_KIND"), null]),
  ).toEqual({ status: "accepted" });
  const reasons = (await cupel.get("/api/v1/dead-letters")).dead_letters.map(({ reason }) => reason).sort();
  expect(reasons).toEqual([
    expect.stringContaining('"timestamp"'),
    expect.stringContaining('"event"'),
    expect.stringContaining("Event 2"),
  ]);
});

test("sessions are listed with their durations, and overlapping pauses count once", async ({ cupel }) => {
  const queue = (second, request_id, queue_state) =>
    generic(second, "tinkex.queue.state_change", { measurements: {}, metadata: { request_id, queue_state } });
  await report(cupel, "open", [
    queue(20, "c", "paused_capacity"),
    generic(23, "user_error", { message: "no" }),
    queue(5, "a", "active"),
    queue(9, "b", "active"),
  ]);
  await report(cupel, "open", [
    at(0, "SESSION_START"),
    queue(1, "a", "paused_rate_limit"),
    queue(2, "b", "paused_rate_limit"),
  ]);
  await report(cupel, "day", [at(1, "SESSION_END", { duration: "24:00:05" })]);
  await report(cupel, "minute", [at(2, "SESSION_END", { duration: "0:01:05.250000" })]);

  const first = await cupel.get("/api/v1/sessions?limit=2");
  expect(first.sessions.map((session) => session.duration_seconds)).toEqual([65.25, 86_405]);
  expect((await cupel.get(`/api/v1/sessions?cursor=${first.next_cursor}`)).sessions).toMatchObject([
    {
      session_id: "open",
      ended_at: null,
      duration_seconds: 23,
      user_error_count: 1,
      paused_seconds: { rate_limit: 8, capacity: 3, total: 11 },
    },
  ]);
});
