import { once } from "node:events";
import { connect } from "node:net";
import { expect, onTestFinished } from "vitest";
import { spawnCupel, startCupel } from "../../support/cupel.js";
import { test } from "../../support/fixtures.js";
import { freePort } from "../../support/ports.js";
import { eventually } from "../../support/processes.js";
import { openStream } from "../../support/stream.js";

const counted = (from: number, to: number) => Array.from({ length: to - from }, (_, index) => from + index);
const samples = (values: number[]) => values.map((value) => ({ name: "loss", value }));

test("it gives one tenant's new items as the API does, without resends or documents", async ({
  server,
  cupel,
}) => {
  await cupel.send({ name: "earlier", value: 1 });
  const stream = await openStream(cupel);
  onTestFinished(stream.close);
  const sample = {
    name: "loss",
    value: "NaN",
    step: 3,
    id: "a",
    work_id: "w",
    tags: { note: "x\n\ndata: y" },
  };
  await server.newTenant().send({ name: "foreign", value: 1 });
  await cupel.call("PUT", "/api/v1/mappings/private", { kind: "gauge" });
  await cupel.send(sample);
  await cupel.send(sample);
  await cupel.send({ type: "event", name: "job.done", metadata: { model: "m", status: "ok" }, run_id: "r" });

  expect((await stream.atLeast(3)).map(({ type, data }) => [type, data])).toEqual([
    ["sample", (await cupel.get("/api/v1/samples?name=loss")).samples[0]],
    ["event", (await cupel.get("/api/v1/events")).events[0]],
    ["sample", (await cupel.get("/api/v1/samples?name=job_done")).samples[0]],
  ]);
});

test("it filters by type, name and tags", async ({ cupel }) => {
  const stream = await openStream(cupel, "?type=sample&name=loss,eval_*&tag.run_id=r&tag.work_id=w");
  onTestFinished(stream.close);
  const ids = { run_id: "r", work_id: "w" };
  await cupel.send([
    { type: "event", name: "loss.logged", ...ids },
    { name: "loss", value: 1, run_id: "r" },
    { name: "lossy", value: 2, ...ids },
    { name: "loss", value: 3, ...ids },
    { name: "eval_f1", value: 4, ...ids },
  ]);
  expect((await stream.atLeast(2)).map(({ data }) => data.value)).toEqual([3, 4]);
});

test("it resumes in the middle of a request", async ({ cupel }) => {
  const first = await openStream(cupel);
  await cupel.send(samples(counted(0, 5)));
  const { id } = (await first.atLeast(5))[1];
  first.close();
  await cupel.send(samples([5]));
  const second = await openStream(cupel, "", { "last-event-id": id });
  onTestFinished(second.close);
  expect((await second.atLeast(4)).map(({ data }) => data.value)).toEqual([2, 3, 4, 5]);
});

test("a malformed id is refused, and another log's is a gap", async ({ cupel }) => {
  await expect(openStream(cupel, "?last_event_id=7")).rejects.toThrow(/400.*Last-Event-ID/);
  const stream = await openStream(cupel, "?last_event_id=00000000.99999");
  onTestFinished(stream.close);
  expect((await stream.atLeast(1))[0].type).toBe("gap");
});

test("a reader that takes nothing is dropped, and makes room under the limit", async () => {
  const server = await startCupel({ args: ["--max-streams", "1", "--stream-stall-seconds", "1"] });
  onTestFinished(async () => void (await server.stop()));
  const socket = connect(server.port, "127.0.0.1").on("error", () => undefined);
  onTestFinished(() => void socket.destroy());
  socket.write("GET /api/v1/stream HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n");
  await once(socket, "readable");
  await expect(openStream(server)).rejects.toThrow(/429.*--max-streams/);

  const wide = { name: "wide", value: 1, tags: { text: "x".repeat(16_000) } };
  await server.send(Array(1500).fill(wide));
  const next = await eventually(() => openStream(server));
  expect(await server.stop()).toBe(0);
  expect(await next.ended).toBe(true);
});

test("cupel tail misses nothing across a restart of the server", async ({ folder }) => {
  let server = await startCupel({ dataDir: folder, port: await freePort() });
  onTestFinished(async () => void (await server.stop()));
  const tail = spawnCupel(["tail", "loss", "--url", server.url, "--count", "3"]);
  onTestFinished(async () => void (await tail.stop()));
  await tail.waitForOutput(/Following/);
  await server.send([...samples([0]), { name: "other", value: 9 }]);
  await tail.waitForOutput(/"value":0/);
  await server.stop();
  server = await startCupel({ dataDir: folder, port: server.port });
  await server.send(samples([1, 2, 3]));

  const { code, stdout } = await tail.finished();
  expect(code).toBe(0);
  expect(
    stdout
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line)),
  ).toMatchObject([0, 1, 2].map((value) => ({ type: "sample", value })));
});
