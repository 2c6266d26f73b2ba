// How long a small write waits while a large request is served, and how much work goes on after a client has left.
import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { startCupel, type Cupel } from "../../support/cupel.js";
import { sendSpans, traceId } from "../../support/spans.js";
import { millisOf, using, type Bench } from "../bench.js";
import { cpuOf } from "../load.js";

interface Request {
  title: string;
  path: string;
  body?: object;
  status?: number;
}

/** Takes the reply without parsing it, which would hold up this process's own writes. */
async function send({ url }: Cupel, { path, body }: Request, signal?: AbortSignal) {
  const reply = await fetch(url + path, {
    method: body ? "POST" : "GET",
    body: JSON.stringify(body),
    signal,
  });
  await reply.body!.pipeTo(new WritableStream());
  return reply.status;
}

function write(cupel: Cupel, count: number, lineAt: (index: number) => string) {
  const lines = Array.from({ length: count }, (_, index) => lineAt(index));
  return cupel.call("POST", "/write?precision=ms&wait=true", lines.join("\n"));
}

async function measureStall(bench: Bench, cupel: Cupel, request: Request) {
  let isOver = false;
  const serving = millisOf(async () =>
    assert.equal(await send(cupel, request), request.status ?? 200, request.title),
  );
  serving.finally(() => (isOver = true)).catch(() => undefined);
  let slowest = 0;
  do {
    slowest = Math.max(slowest, await millisOf(() => cupel.call("POST", "/write", "probe value=1")));
    await sleep(20);
  } while (!isOver);
  bench.report(request.title, await serving, "ms");
  bench.report("  The slowest small write meanwhile", slowest, "ms", { atMost: 250 });
}

async function measureLeftover(bench: Bench, cupel: Cupel, request: Request) {
  await send(cupel, request, AbortSignal.timeout(500)).catch(() => undefined);
  await sleep(bench.sized(1000));
  const before = cpuOf(cupel.program);
  await sleep(bench.sized(3000));
  const measure = `${request.title}: CPU from 1 s after its client left`;
  bench.report(measure, cpuOf(cupel.program) - before, "s", { atMost: 0.2 });
}

export async function run(bench: Bench) {
  const [series, spans, samples] = [200_000, 30_000, 1_000_000].map((count) => bench.sized(count));
  const now = Date.now();
  const promql = (query: string) => ({
    title: query,
    path: `/prometheus/api/v1/query?${new URLSearchParams({ query, time: String(now / 1000) })}`,
  });
  const name = "long";
  const byHost = { name, group_by: ["host"], aggregations: ["mean", "p95"], cache: false };
  const stalling: Request[] = [
    ...["count(wide)", 'wide{pod=~"p7.*"}', "wide"].map(promql),
    { title: "Label values", path: "/prometheus/api/v1/label/ns/values" },
    { title: "group_by pod", path: "/api/v1/query?name=wide&group_by=pod&aggregations=mean,p95" },
    { title: `A trace of ${spans} spans`, path: `/api/v1/traces/${traceId(1)}` },
    {
      title: "A query with too many rows",
      path: "/api/v1/query",
      body: { ...byHost, interval: "1m" },
      status: samples > 500_000 ? 400 : 200,
    },
  ];
  const abandoned: Request[] = [
    { title: "A query", path: "/api/v1/query", body: { ...byHost, interval: "4m" } },
    {
      title: "Hedging",
      path: "/api/v1/hedging/replay",
      body: { name, strategy: "adaptive", tags: { half: "0" } },
    },
    {
      title: "A backtest",
      path: "/api/v1/rules/backtest",
      body: { rule: { metric: name, group_by: ["host"], condition: { type: "iqr" } } },
    },
  ];

  await using(startCupel(), async (cupel) => {
    await write(cupel, series, (index) => `wide,pod=p${index},ns=n${index % 50} value=${index} ${now}`);
    await write(cupel, samples, (index) => {
      const time = now - Math.floor(index / 50) * 60_000;
      return `${name},host=${index % 50},half=${index % 2} value=${(index * 7919) % 1000} ${time}`;
    });
    const tree = Array.from({ length: spans }, (_, index) => ({
      trace: 1,
      id: index + 1,
      parent: index >> 3 || undefined,
    }));
    await sendSpans(cupel, "agent", tree);
    await sleep(bench.sized(5000));
    for (const request of stalling) await measureStall(bench, cupel, request);
    for (const request of abandoned) await measureLeftover(bench, cupel, request);
  });
}
