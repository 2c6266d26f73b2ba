import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect } from "vitest";
import { test } from "../support/fixtures.js";
import { players, startListener } from "./players.js";

const cases = JSON.parse(readFileSync(join(import.meta.dirname, "wire-cases.json"), "utf8"));
const oneGauge = [["gauge", "a", 1], ["flush"], ["stats"]];

for (const { language, isAvailable, play } of players) {
  describe.skipIf(!isAvailable)(`the ${language} client`, () => {
    for (const { about, calls, sent, shared } of cases) {
      test(`sends ${about}`, async () => {
        const listener = await startListener();
        const env = { CUPEL_URL: listener.url, CUPEL_API_KEY: "k", CUPEL_TENANT: "t" };
        expect((await play({ calls: [...calls, ["stop"]] }, env).finished()).code).toBe(0);

        const events = listener.events();
        const times = events.map(({ timestamp }) => timestamp);
        expect(times).toEqual([...new Set(times)].sort());
        expect([events[0].name, events.at(-1).name]).toEqual(["session.start", "session.end"]);
        const plain = events.slice(1, -1).map(({ timestamp: _time, session_id: _session, ...rest }) => rest);
        expect(plain).toEqual(sent.map((event) => ({ ...shared, ...event })));
        expect(listener.requests[0].headers).toMatchObject({
          authorization: "Bearer k",
          "x-scope-orgid": "t",
        });
      });
    }

    test("retries with the same key and bytes, no sooner than it is told, until a 202", async () => {
      const listener = await startListener([
        "cut",
        [429, { "retry-after": "1.2" }],
        [503, { "retry-after": "0.1" }],
        202,
      ]);
      const { stdout } = await play({ calls: oneGauge }, { CUPEL_URL: listener.url }).finished();
      const tries = listener.requests.slice(0, 4);
      expect(new Set(tries.map(({ key, body }) => key + body)).size).toBe(1);
      expect(tries[1].at - tries[0].at).toBeGreaterThanOrEqual(370);
      expect(tries[2].at - tries[1].at).toBeGreaterThanOrEqual(1190);
      expect(stdout).toContain("flushed true");
      expect(JSON.parse(stdout.split("\n")[1])).toMatchObject({ sent: 2, retries: 3, dropped: 0 });
    });

    test("does not retry a refusal, and says so", async () => {
      const listener = await startListener([401]);
      const { stdout, stderr } = await play({ calls: oneGauge }, { CUPEL_URL: listener.url }).finished();
      expect(stdout).toContain("flushed false");
      expect(JSON.parse(stdout.split("\n")[1])).toMatchObject({ retries: 0 });
      expect(stderr).toContain("refused events (401)");
    });

    test("counts what a full queue drops, and still ends the run", async () => {
      const listener = await startListener();
      const calls = [["start_run", {}], ["loop", 0, 100], ["stats"], ["stop"]];
      const settings = { max_queue_size: 10, flush_interval: 60 };
      const { stdout } = await play({ settings, calls }, { CUPEL_URL: listener.url }).finished();
      expect(JSON.parse(stdout)).toMatchObject({ queued: 10, dropped: 92 });
      expect(listener.events().slice(-2)).toMatchObject([
        { name: "run.finish" },
        { metadata: { dropped: 92 } },
      ]);
    });

    test("moves a full queue to the spool, and sends it in order without being stopped", async ({
      folder,
    }) => {
      const listener = await startListener();
      const settings = {
        max_queue_size: 10,
        exit_timeout: 60,
        ...(language === "TypeScript" && { exit_timeout_ms: 60_000 }),
      };
      const calls = [
        ["start_run", {}],
        ["loop", 0, 100],
      ];
      await play({ settings, calls }, { CUPEL_URL: listener.url, CUPEL_SPOOL_DIR: folder }).finished();
      const losses = listener.events().filter(({ name }) => name === "loss");
      expect(losses.map(({ step }) => step)).toEqual([...Array(100).keys()]);
      expect(readdirSync(folder)).toEqual([]);
    });

    test("lets the process end while a request hangs, and keeps the batch", async ({ folder }) => {
      const listener = await startListener(["hang"]);
      const settings =
        language === "Python"
          ? { exit_timeout: 0.2, request_timeout: 600 }
          : { exit_timeout_ms: 200, request_timeout_ms: 600_000 };
      const env = { CUPEL_URL: listener.url, CUPEL_SPOOL_DIR: folder };
      expect((await play({ settings, calls: [["gauge", "a", 1]] }, env).finished()).code).toBe(0);
      expect(
        readdirSync(folder)
          .map((file) => readFileSync(join(folder, file), "utf8"))
          .join(),
      ).toContain('"name":"a"');
    });

    test("fails the run when the program crashes", async ({ folder }) => {
      const listener = await startListener();
      const env = { CUPEL_URL: listener.url, CUPEL_SPOOL_DIR: folder };
      expect(
        (
          await play(
            {
              calls: [
                ["start_run", {}],
                ["crash", "no memory"],
              ],
            },
            env,
          ).finished()
        ).code,
      ).toBe(1);
      await play({}, env).finished();
      expect(listener.events().slice(2)).toMatchObject([
        { name: "session.exception", severity: "critical" },
        { name: "run.fail", metadata: { error_message: "no memory" } },
        { name: "session.end" },
      ]);
    });

    test("sends nothing when it is switched off", async () => {
      const listener = await startListener();
      const calls = [["start_run", {}], ["loop", 0, 3], ...oneGauge, ["run.finish"], ["stop"]];
      const { code } = await play({ calls }, { CUPEL_URL: listener.url, CUPEL_DISABLED: "1" }).finished();
      expect([code, listener.requests]).toEqual([0, []]);
    });
  });
}
