import { randomUUID } from "node:crypto";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { newDatabase, startClickHouse, type ClickHouse } from "../support/clickhouse.js";
import { runCupel } from "../support/cupel.js";
import { adminOf, deleteTopic, hasKafka, kafkaArgs, startKafka, type Broker } from "../support/kafka.js";
import { eventually } from "../support/processes.js";
import { Deployment, proxyTo } from "./deployment.js";
import { Traffic } from "./traffic.js";

describe.skipIf(!hasKafka())("a cluster of separate roles", { timeout: 300_000 }, () => {
  let broker: Broker;
  let clickhouse: ClickHouse;
  beforeAll(async () => void ([broker, clickhouse] = await Promise.all([startKafka(), startClickHouse()])));
  afterAll(() => Promise.all([broker.stop(), clickhouse.stop()]));

  test("nodes that start at once share one schema, and a write waited for at one is read at another", async () => {
    const cluster = new Deployment([...kafkaArgs(broker), "--clickhouse", newDatabase(clickhouse)]);
    const [ingest, query] = await Promise.all(
      ["ingest", "query", "process"].map((role) => cluster.start("--roles", role)),
    );
    expect((await ingest.request("POST", "/api/v1/query", { name: "m" })).status).toBe(404);
    expect((await query.request("POST", "/api/v1/events", { name: "m", value: 1 })).status).toBe(404);

    const stream = await fetch(`${query.url}/api/v1/stream?name=m`);
    for (let count = 1; count <= 4; count++) {
      await ingest.send({ name: "m", value: count });
      expect(await query.figures("m", ["count"])).toEqual({ count });
    }
    let streamed = "";
    for await (const chunk of stream.body!) if ((streamed += Buffer.from(chunk)).includes('"value":4')) break;
    expect(streamed).toContain('"value":4');

    const replay = await runCupel(["replay", ...cluster.args]);
    expect(replay).toMatchObject({ code: 1, stderr: expect.stringContaining("Stop them") });
  });

  test("processors join, die, and are frozen past their group timeout in the middle of a range", async () => {
    const database = newDatabase(clickhouse);
    const cluster = new Deployment(kafkaArgs(broker));
    const startNode = (roles: string, store = database) =>
      cluster.start("--roles", roles, "--clickhouse", store);
    const { proxy, url } = await proxyTo(database);
    const front = await startNode("ingest,query");
    const traffic = new Traffic(() => [front]).start(2, 100);
    const sleeper = await startNode("process", url);
    const stored = async () => (await front.get("/api/v1/stats")).events;
    await eventually(async () => expect(await stored()).toBeGreaterThan(0));

    // It freezes with a claim made and an insert on the wire. Both go on when it wakes.
    let wake!: () => void;
    const woken = new Promise<void>((resolve) => (wake = resolve));
    await new Promise<void>((frozen) => {
      proxy.intercept = async ({ insertsInto, apply }) => {
        if (insertsInto !== "samples") return apply();
        sleeper.program.signal("SIGSTOP");
        frozen();
        return woken.then(apply);
      };
    });
    const successor = await startNode("process");
    await traffic.expectExactlyOnce(front);

    traffic.start(2, 100);
    proxy.heal();
    sleeper.program.signal("SIGCONT");
    wake();
    await traffic.flows(30);
    await successor.stop("SIGKILL");
    await traffic.flows();
    await traffic.expectExactlyOnce(front);
  });

  test("the topic is deleted and made anew", async () => {
    const topic = randomUUID();
    const cluster = new Deployment(kafkaArgs(broker, topic));
    const node = await cluster.start();
    const traffic = new Traffic(() => [node]).start();
    await traffic.flows(30);
    await traffic.expectExactlyOnce(node);

    await deleteTopic(broker, topic);
    const admin = adminOf(broker);
    await eventually(async () =>
      expect(await admin.createTopics({ topics: [{ topic, numPartitions: 4 }], waitForLeaders: false })).toBe(
        true,
      ),
    );
    await admin.disconnect();
    await traffic.start().flows(10);
    await traffic.expectExactlyOnce(node);

    await node.stop();
    const replay = await runCupel(["replay", "--data-dir", cluster.folder.path, ...cluster.args]);
    expect(replay).toMatchObject({ code: 1, stderr: expect.stringContaining("the log no longer holds") });
  });
});
