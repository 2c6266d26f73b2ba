// Both harnesses as whole programs, against a model that is slow and sometimes refuses.
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, onTestFinished } from "vitest";
import { seededRandom } from "../../../analysis/random.js";
import type { Api } from "../../support/api.js";
import { addressOf, pythonPath } from "../../support/clients.js";
import { spawnCupel } from "../../support/cupel.js";
import { test } from "../../support/fixtures.js";
import { startHttpServer } from "../../support/http-server.js";
import { freePort } from "../../support/ports.js";
import { Program } from "../../support/processes.js";
import { hasPython, python } from "../../support/python.js";

const app = (name: string) => join(import.meta.dirname, "apps", name);
const [TASKS, CONCURRENCY] = [80, 4];
const hasOpenTelemetry = hasPython("opentelemetry.sdk");

/** "sloppy" is wrong on every other question. The first request for every fifth is refused. */
async function startModel(onAnswer: (count: number) => void = () => undefined) {
  const [refused, random] = [new Set<string>(), seededRandom(1)];
  const model = { answers: 0, url: "" };
  const server = await startHttpServer(async ({ url = "" }, response) => {
    const [, name, n] = url.split("/");
    await sleep(10 * random());
    if (Number(n) % 5 === 0 && !refused.has(url) && refused.add(url))
      return response.writeHead(429, { "retry-after": "0.01" }).end();
    response.end(name === "sloppy" && Number(n) % 2 === 0 ? "?" : n);
    onAnswer(++model.answers);
  });
  onTestFinished(() => server.stop());
  return Object.assign(model, { url: server.url });
}

function environment(cupel: Api, folder: string, model: { url: string }) {
  return { ...addressOf(cupel), ...pythonPath, CUPEL_EVAL_DIR: folder, MODEL_URL: model.url };
}

const languages = [
  {
    name: "TypeScript",
    skip: false,
    start: (env: NodeJS.ProcessEnv) => spawnCupel(["eval", app("quiz.mjs")], env),
  },
  {
    name: "Python",
    skip: !hasOpenTelemetry,
    start: (env: NodeJS.ProcessEnv) => new Program(python, [app("quiz.py")], { env }),
  },
];

describe.for(languages)("in $name", ({ skip, start }) => {
  test.skipIf(skip)(
    "killed at random, it repeats only what was in flight, and counts each result once",
    async ({ cupel, folder }) => {
      const random = seededRandom(7);
      // Far enough apart that the requests of a killed run cannot bring on the next kill.
      const kills = [1, 25, 50].map((from) => from + Math.floor(random() * 15));
      let program: Program;
      const model = await startModel((count) => kills.includes(count) && program.signal("SIGKILL"));
      const env = environment(cupel, folder, model);
      const codes = [];
      for (let run = 0; run <= kills.length; run++) codes.push(await (program = start(env)).exited);

      expect(codes, program!.stderr).toEqual([null, null, null, 0]);
      expect(model.answers).toBeLessThanOrEqual(TASKS + kills.length * CONCURRENCY);
      const { samples } = await cupel.get("/api/v1/samples?name=accuracy");
      const scores = samples.map(
        ({ tags, value }: never) => `${tags["condition"]} ${tags["item_id"]} ${value}`,
      );
      const truth = [...Array(40).keys()].flatMap((n) => [`control ${n + 1} 1`, `sloppy ${n + 1} ${n % 2}`]);
      expect(scores.sort()).toEqual(truth.sort());
      expect((await cupel.get("/api/v1/experiments/quiz/metrics")).reliability.total_requests).toBe(TASKS);
    },
  );

  test.skipIf(skip)(
    "instrumented calls nest under their task, and give it their cost",
    async ({ cupel, folder }) => {
      const { code, stdout, stderr } = await start({
        ...environment(cupel, folder, await startModel()),
        OTEL_EXPORTER_OTLP_ENDPOINT: cupel.url,
        OTEL_EXPORTER_OTLP_HEADERS: `x-scope-orgid=${cupel.headers["x-scope-orgid"]}`,
        OTEL_METRICS_EXPORTER: "none",
        OTEL_LOGS_EXPORTER: "none",
      }).finished();
      expect(code, stderr).toBe(0);
      expect(stdout + stderr).toContain("sloppy against control: worse (-0.5, from");
      const [{ trace_id }] = (await cupel.get("/api/v1/traces?limit=1")).traces;
      const { spans } = await cupel.get(`/api/v1/traces/${trace_id}`);
      expect(spans).toMatchObject([{ service: "cupel-eval" }, { name: "chat", depth: 1 }]);
      const { conditions } = await cupel.get("/api/v1/experiments/quiz/budget");
      expect(conditions).toMatchObject([
        { requests: 40, spent: 20 },
        { requests: 40, spent: 20 },
      ]);
    },
  );
});

test("cupel eval is a gate, with a stored experiment as its baseline and a margin", async ({
  cupel,
  folder,
}) => {
  const env = environment(cupel, folder, await startModel());
  const run = (flags: string) => spawnCupel(["eval", app("quiz.mjs"), ...flags.split(" ")], env).finished();
  expect((await run("--id main --condition control")).code).toBe(0);
  const change = "--id change --condition sloppy --against main --fail-on worse";
  expect(await run(change)).toMatchObject({
    code: 1,
    stdout: expect.stringContaining("Gate: failed. accuracy: change against main is worse."),
  });
  const lenient = await run(`${change} --margin 0.9 --json`);
  expect([lenient.code, JSON.parse(lenient.stdout).gate.outcome]).toEqual([0, "passed"]);
  const { groups, items } = await cupel.get("/api/v1/experiments/change/items?against=main&limit=1");
  expect([groups, items[0].difference]).toEqual([["main", "change"], -1]);
});

test.skipIf(!hasPython())(
  "Python retries, stops, estimates and outlasts an outage",
  async ({ cupel, folder }) => {
    const env = {
      ...environment(cupel, folder, { url: "" }),
      AWAY_URL: `http://127.0.0.1:${await freePort()}`,
    };
    const { code, stderr } = await new Program(python, [app("troubles.py")], { env }).finished();
    expect([code, stderr]).toEqual([0, ""]);
  },
);
