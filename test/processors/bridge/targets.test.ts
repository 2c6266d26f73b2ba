import { createSocket } from "node:dgram";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { describe, expect, onTestFinished } from "vitest";
import { bridgeArgs, bridgeFigure, startTarget } from "../../support/bridge.js";
import { runCupel, startCupel } from "../../support/cupel.js";
import { test } from "../../support/fixtures.js";
import { startInfluxDb } from "../../support/peers.js";
import { hasProgram } from "../../support/prerequisites.js";
import { eventually } from "../../support/processes.js";

async function startSource(args: string[], env?: NodeJS.ProcessEnv) {
  const source = await startCupel({ args, env });
  onTestFinished(async () => void (await source.stop()));
  return source;
}

test("a refusal is counted and passed, a 413 is split, and a 429 is retried", async ({ folder }) => {
  const taken: string[] = [];
  let isBusy = true;
  const target = await startTarget(({ text }) => {
    const names = [...text.matchAll(/"name":"(m_\w+)"/g)].map(([, name]) => name);
    if (isBusy) {
      isBusy = false;
      return { status: 429, headers: { "retry-after": "1" } };
    }
    if (names.length > 1) return { status: 413 };
    if (names[0] === "m_bad") return { status: 400, body: "never" };
    if (names[0] === "m_part") return { status: 200, body: '{"partialSuccess":{"rejectedDataPoints":"1"}}' };
    taken.push(...names);
    return { status: 200 };
  });
  onTestFinished(target.stop);
  const config = `bridge:\n  - {name: picky, url: "${target.url}/otlp/", tenant: lab, headers: {X-Key: secret}}\n`;
  writeFileSync(`${folder}/cupel.yaml`, config);
  const source = await startSource(["--config", `${folder}/cupel.yaml`]);
  const lab = source.newTenant("lab");
  await source.send({ name: "m_of_another_tenant", value: 1 });
  await lab.call("PUT", "/api/v1/mappings/private", { kind: "gauge" });
  await lab.send(["m_a", "m_bad", "m_part", "m_b"].map((name) => ({ name, value: 1 })));

  await eventually(async () => expect(await bridgeFigure(source, "lag_records", "picky")).toBe(0));
  expect(taken).toEqual(["m_a", "m_b"]);
  expect(await bridgeFigure(source, "dropped_total", "picky")).toBe(2);
  expect(await bridgeFigure(source, "sent_total", "picky")).toBe(2);
  expect(source.program.stderr).toContain('dropped 1 item(s): it answered 400 "never"');
  expect(target.requests[0]).toMatchObject({
    path: "/otlp/v1/metrics",
    headers: { "x-key": "secret", "x-scope-orgid": "lab" },
  });
  expect(JSON.stringify(target.requests)).not.toMatch(/private|another_tenant/);
});

test("DogStatsD gets samples, and those of events, in small datagrams", async () => {
  const datagrams: string[] = [];
  const agent = createSocket("udp4", (bytes) => datagrams.push(bytes.toString())).bind(0, "127.0.0.1");
  await once(agent, "listening");
  onTestFinished(() => void agent.close());
  const source = await startSource([], { CUPEL_BRIDGE: `dogstatsd=udp://127.0.0.1:${agent.address().port}` });
  await source.send([
    { type: "event", name: "job.done", metadata: { model: "m" } },
    ...Array.from({ length: 100 }, () => ({ name: "wait", kind: "histogram", value: 2.5 })),
  ]);
  const expected = [
    "job_done:1|c|#model:m,cupel_tenant:default",
    ...Array(100).fill("wait:2.5|h|#cupel_tenant:default"),
  ];
  await eventually(() => expect(datagrams.join("\n").split("\n")).toEqual(expected));
  expect(Math.max(...datagrams.map((datagram) => datagram.length))).toBeLessThanOrEqual(1432);
});

describe.skipIf(!hasProgram("influxd", "influxdb"))("a real InfluxDB", () => {
  test("keeps increments that look alike, odd text and non-finite values", async () => {
    const influx = await startInfluxDb();
    onTestFinished(() => influx.stop());
    const source = await startSource(
      bridgeArgs({ type: "influx", name: "db", url: `${influx.url}/write?db=test`, tenant: "default" }),
    );
    const tick = { name: "tick", kind: "counter", value: 2, timestamp: "2026-01-02T03:04:05Z" };
    const tags = { "a b,c=": 'x, y="z"', path: "C:\\dir\\", lines: "1\n2", time: "now", empty: "" };
    await source.send([
      tick,
      tick,
      tick,
      { name: "#odd, name", value: 1e21, step: 3, work_id: 'w"\\', tags },
    ]);
    await source.send([
      { name: "loss", value: 1 },
      { name: "loss", value: "NaN" },
      { name: "loss", value: 0.5 },
    ]);
    await eventually(async () => expect(await bridgeFigure(source, "lag_records", "db")).toBe(0));

    const select = async (query: string) => {
      const { results } = await influx.get(`/query?db=test&q=${encodeURIComponent(query)}`);
      const { columns, values } = results[0].series[0];
      return values.map((row: unknown[]) =>
        Object.fromEntries(columns.map((key: string, at: number) => [key, row[at]])),
      );
    };
    expect(await bridgeFigure(source, "dropped_total", "db")).toBe(0);
    expect(await select("SELECT sum(value) FROM tick")).toMatchObject([{ sum: 6 }]);
    expect(await select("SELECT * FROM loss")).toMatchObject([
      { value: 1 },
      { value_non_finite: "NaN" },
      { value: 0.5 },
    ]);
    expect(await select('SELECT * FROM "%23odd, name"')).toMatchObject([
      {
        value: 1e21,
        step: 3,
        work_id: 'w"\\',
        "a b,c=": 'x, y="z"',
        path: "C:\\dir%5C",
        lines: "1%0A2",
        time_: "now",
      },
    ]);
  });
});

test("a bad target is refused by its place and field, without showing credentials", async ({ folder }) => {
  const args = bridgeArgs({ url: "http://127.0.0.1:1" }, { url: "ftp://user:hunter2@127.0.0.1" });
  const { code, stderr } = await runCupel(["serve", "--port", "0", "--data-dir", folder, ...args]);
  expect(code).toBe(1);
  expect(stderr).toContain('in target 2, "url" must begin with http://');
  expect(stderr).not.toContain("hunter2");
});
