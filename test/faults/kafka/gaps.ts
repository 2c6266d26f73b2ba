import { randomUUID } from "node:crypto";
import { statSync, truncateSync } from "node:fs";
import { expect, test } from "vitest";
import type { Api } from "../../support/api.js";
import { runCupel } from "../../support/cupel.js";
import { eventually } from "../../support/processes.js";
import { Deployment } from "../deployment.js";
import {
  createPartitioner,
  expectHits,
  hit,
  logState,
  openTopic,
  produce,
  recordsIn,
  sendEach,
  unkeyedHit,
} from "./records.js";
import type { Site } from "./site.js";

const warning = [expect.stringContaining("lost records")];

async function gapsAt(node: Api) {
  return (await node.get("/api/v1/log/gaps")).gaps;
}

async function expectEveryAnswerWarns(node: Api) {
  for (const query of [{ name: "hits" }, { name: "hits", cache: false }, { name: "unknown" }])
    expect(await node.query(query)).toMatchObject({ exact: false, warnings: warning });
  for (const path of ["query?query=hits_total", "labels"])
    expect(await node.get(`/prometheus/api/v1/${path}`)).toMatchObject({
      status: "success",
      warnings: warning,
    });
  expect(await node.get("/loki/api/v1/labels")).toMatchObject({ status: "success", warnings: warning });
  // A reply of over a megabyte is streamed.
  const labels = Array.from(
    { length: 8 },
    (_, index) => `label_replace(vector(time()), "n", "${index}", "", "")`,
  );
  const range = new URLSearchParams({
    query: labels.join(" or "),
    start: "1e9",
    end: "1000010000",
    step: "1",
  });
  const streamed = await node.request("GET", `/prometheus/api/v1/query_range?${range}`);
  expect([streamed.headers.get("content-length"), streamed.body.warnings]).toEqual([null, warning]);
  const exported = await node.request("GET", "/api/v1/export?format=csv&name=hits");
  expect([exported.headers.get("cupel-warning")]).toEqual(warning);
}

export function gapTests(site: Site) {
  const clusterOn = (topic: string) =>
    new Deployment([...site.topicArgs(topic), "--clickhouse", site.newDatabase()]);

  test("records that expire or are deleted make every node's answers inexact, until the operator accepts each gap", async () => {
    const topic = await site.createTopic();
    const cluster = clusterOn(topic);
    const front = await cluster.start("--roles", "ingest,query");
    await sendEach(front, [1, 2, 4]);
    await site.configure(topic, { "retention.ms": 1 });
    await eventually(async () => expect(await site.bounds(topic)).toEqual([{ start: 3, end: 3 }]));
    await site.configure(topic, { "retention.ms": -1 });
    // No processor has run yet.
    expect(await logState(front)).toMatchObject({ backlog: 0, lost_records: 3, open_gaps: 1 });
    await eventually(async () => expect((await front.query({ name: "hits" })).exact).toBe(false));

    const other = await cluster.start("--roles", "process,query");
    await other.program.waitForOutput(/error Lost 3 log record\(s\) in partition 0, from offset 0/);
    await front.send(hit(8));
    for (const node of [front, other]) {
      await expectHits(node, 8, false);
      await expectEveryAnswerWarns(node);
      expect(await node.get("/metrics")).toMatch(/^cupel_lost_records 3$/m);
    }
    const [gap, ...more] = await gapsAt(front);
    expect([gap, more]).toMatchObject([
      { partition: 0, from_offset: 0, to_offset: 3, records: 3, cause: "deleted" },
      [],
    ]);

    const unknown = await front.request("POST", "/api/v1/log/gaps/acknowledge", { ids: [gap.id, "other"] });
    expect([unknown.status, (await logState(front)).open_gaps]).toEqual([404, 1]);
    await front.call("POST", "/api/v1/log/gaps/acknowledge", { ids: [gap.id], note: "sent again" });
    for (const node of [front, other]) await expectHits(node, 8, true);
    expect((await other.get("/prometheus/api/v1/query?query=hits_total")).warnings).toBeUndefined();

    // Of the two records that are deleted, one is in the store already.
    await other.stop();
    await sendEach(front, [16, 32]);
    await site.deleteRecords(topic, 5);
    const restarted = await cluster.start("--roles", "process,query");
    await expectHits(restarted, 8 + 32, false);
    expect(await logState(restarted)).toMatchObject({ lost_records: 4, open_gaps: 1 });
    expect(await gapsAt(restarted)).toContainEqual(
      expect.objectContaining({ id: gap.id, note: "sent again" }),
    );
    await restarted.call("POST", "/api/v1/log/gaps/acknowledge");
    await expectHits(front, 8 + 32, true);

    // Deleting the topic leaves no trace of its backlog, except with the node that wrote it.
    await restarted.stop();
    await sendEach(front, [64, 128]);
    await site.makeAnew(topic);
    await eventually(async () =>
      expect(await logState(front)).toMatchObject({ lost_records: 6, open_gaps: 1 }),
    );
    expect(await gapsAt(front)).toContainEqual(expect.objectContaining({ cause: "vanished", records: 2 }));
  });

  test("transactions leave no gap, compaction does, and a compacted topic keeps what Cupel writes", async () => {
    const topic = await site.createTopic();
    await produce(site, topic, [1, 2, 4].map(unkeyedHit));
    await site.configure(topic, {
      "cleanup.policy": "compact",
      "segment.ms": 1,
      "min.cleanable.dirty.ratio": 0.01,
    });
    // The cleaner leaves the newest segment alone, so each try begins another. They add nothing to the sum.
    await eventually(async () => {
      await produce(site, topic, [{ ...unkeyedHit(0), key: randomUUID() }]);
      expect((await recordsIn(site, topic))[0].offset).toBeGreaterThan(1);
    });
    const deployment = new Deployment(site.topicArgs(topic));
    const node = await deployment.start();
    for (const value of [8, 16, 32]) await node.send(hit(value));
    await expectHits(node, 8 + 16 + 32, false);
    expect(await logState(node)).toMatchObject({ lost_records: 3 });
    await node.call("POST", "/api/v1/log/gaps/acknowledge");
    await node.stop("SIGKILL");

    await site.configure(topic, { "cleanup.policy": "delete" });
    const producer = site.kafka.producer({
      transactionalId: topic,
      createPartitioner,
      maxInFlightRequests: 1,
    });
    await producer.connect();
    const { log } = await openTopic(site, topic);
    for (const [value, ending] of [
      [64, "commit"],
      [128, "abort"],
      [256, "commit"],
      [512, "abort"],
    ] as const) {
      const transaction = await eventually(() => producer.transaction());
      await transaction.send({ topic, messages: [{ ...unkeyedHit(value), key: randomUUID() }] });
      // A writer's audit goes by what is written, or it would miss the records behind an open transaction.
      const [[readable], [written]] = await Promise.all([log.bounds(), log.bounds("written")]);
      expect(written.end).toBeGreaterThan(readable.end);
      await transaction[ending]();
    }
    await Promise.all([producer.disconnect(), log.close()]);
    const restarted = await deployment.start();
    await expectHits(restarted, 8 + 16 + 32 + 64 + 256, true);
    expect(await restarted.get("/api/v1/stats")).toMatchObject({ dead_letters: 0, log: { lost_records: 3 } });

    await restarted.stop();
    const replay = await runCupel(["replay", "--data-dir", deployment.folder.path, ...deployment.args]);
    expect(replay).toMatchObject({ code: 1, stderr: expect.stringContaining("the log no longer holds") });
  });

  test("a broker that loses its newest records gives their offsets out again, and no new record is skipped", async () => {
    const topics = await Promise.all([site.createTopic(), site.createTopic(), site.createTopic()]);
    const [running, overtaken] = topics.slice(0, 2).map((topic) => new Deployment(site.topicArgs(topic)));
    const backlogged = clusterOn(topics[2]);
    const nodes = await Promise.all([
      running.start(),
      overtaken.start(),
      backlogged.start("--roles", "ingest,query"),
    ]);
    for (const node of nodes) await sendEach(node, [1]);
    const flushed = topics.map((topic) => statSync(site.segmentOf(topic)).size);
    for (const node of nodes) await sendEach(node, [2, 4]);
    for (const node of nodes.slice(0, 2)) await expectHits(node, 7, true);
    await nodes[1].stop();

    // As when the power fails before the broker has flushed.
    await site.killBroker();
    topics.forEach((topic, index) => truncateSync(site.segmentOf(topic), flushed[index]));
    await site.startBroker();
    for (const topic of topics)
      await eventually(async () => expect(await site.bounds(topic)).toEqual([{ start: 0, end: 1 }]));

    await eventually(() => nodes[0].call("POST", "/api/v1/events", { ...hit(8), id: "eighth" }));
    await expectHits(nodes[0], 15, false);
    expect(await gapsAt(nodes[0])).toMatchObject([{ cause: "truncated", from_offset: 3, records: null }]);

    // By the time that this store looks again, the log is longer than it was.
    await produce(site, topics[1], [8, 16, 32].map(unkeyedHit));
    await expectHits(await overtaken.start(), 63, false);

    await backlogged.start("--roles", "process");
    await expectHits(nodes[2], 1, false);
    expect(await gapsAt(nodes[2])).toMatchObject([{ cause: "vanished", from_offset: 1, records: 2 }]);
  });
}
