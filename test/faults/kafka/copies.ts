import kafkajs from "kafkajs";
import { compressSync } from "snappy";
import { expect, test } from "vitest";
import { bridgeArgs } from "../../support/bridge.js";
import { runCupel } from "../../support/cupel.js";
import { Deployment, proxyTo } from "../deployment.js";
import {
  expectHits,
  expectNotReady,
  hit,
  logState,
  produce,
  recordsIn,
  sendEach,
  unkeyedHit,
} from "./records.js";
import type { Site } from "./site.js";

const { CompressionCodecs, CompressionTypes } = kafkajs;

export function copyTests(site: Site) {
  async function copyOf(original: string) {
    const copy = await site.createTopic();
    await produce(
      site,
      copy,
      (await recordsIn(site, original)).map(({ key, value }) => ({ key, value })),
    );
    return copy;
  }

  test("a copy counts nothing twice and misses nothing, with the same offsets or with other offsets and partitions", async () => {
    const target = await new Deployment().start();
    const deployment = new Deployment(bridgeArgs({ url: target.url }));
    const original = await site.createTopic();
    const first = await deployment.start(...site.topicArgs(original));
    for (const value of [1, 2, 4, 4]) await first.send(hit(value));
    await expectHits(target, 11, true);
    await first.stop("SIGKILL");
    await produce(site, original, [unkeyedHit(8)]);

    // It begins at offset 2, as the copy of a trimmed topic does where offsets are kept.
    const linked = await copyOf(original);
    await site.deleteRecords(linked, 2);
    const second = await deployment.start(...site.topicArgs(linked));
    await second.send(hit(16));
    for (const node of [second, target]) await expectHits(node, 35, true);
    await second.stop();
    await produce(site, linked, [32, 64].map(unkeyedHit));

    // This tool drops the keys, deals the records out in another order, and writes bare Snappy as librdkafka does.
    const dealt = (await recordsIn(site, linked))
      .toReversed()
      .map(({ value }, index) => ({ value, partition: index % 3 }));
    const spread = await site.createTopic({}, 3);
    const compress = async ({ buffer }: { buffer: Buffer }) => compressSync(buffer);
    CompressionCodecs[CompressionTypes.Snappy] = () => ({ compress });
    await produce(site, spread, dealt, CompressionTypes.Snappy);
    const third = await deployment.start(...site.topicArgs(spread));
    await third.send(hit(128));
    for (const node of [third, target]) await expectHits(node, 35 + 32 + 64 + 128, true);
    expect(await logState(third)).toMatchObject({ lost_records: 0, open_gaps: 0 });
    expect(third.program.stderr).toContain("holds a copy of records that are in the store already");
  });

  test("a store of the first release cannot recognise a copy, so it stops and says what to choose", async () => {
    const database = site.newDatabase();
    const deployment = new Deployment(["--clickhouse", database]);
    const original = await site.createTopic();
    await produce(site, original, [1, 2].map(unkeyedHit));
    expect(await runCupel(["replay", ...deployment.args, ...site.topicArgs(original)])).toMatchObject({
      code: 0,
    });
    // That release kept its place in the log, and no fingerprints.
    const { origin, pathname, username, password } = new URL(database);
    const headers = { authorization: `Basic ${btoa(`${username}:${password}`)}` };
    const statement = `TRUNCATE TABLE IF EXISTS ${pathname.slice(1)}.log_records`;
    expect((await fetch(origin, { method: "POST", body: statement, headers })).ok).toBe(true);

    const copy = await copyOf(original);
    const undecided = await deployment.start(...site.topicArgs(copy));
    await sendEach(undecided, [4]);
    await expectNotReady(undecided, /may be a copy.*--kafka-unkeyed skip.*cupel replay --force/);
    expect(await undecided.figures("hits", ["sum"])).toEqual({ sum: 3 });
    await undecided.stop();
    await expectHits(await deployment.start(...site.topicArgs(copy), "--kafka-unkeyed", "skip"), 7, true);
  });

  test("a range that was half stored when the topic was replaced is a gap", async () => {
    const database = site.newDatabase();
    const { proxy, url } = await proxyTo(database);
    const deployment = new Deployment();
    const original = await site.createTopic();
    const victim = await deployment.start(...site.topicArgs(original), "--clickhouse", url);
    await victim.send(hit(1));
    const struck = new Promise<void>((resolve) => {
      proxy.intercept = async ({ insertsInto, apply }) =>
        insertsInto === "rollups" ? void resolve() : apply();
    });
    await sendEach(victim, [2]);
    await struck;
    await victim.stop("SIGKILL");

    const successor = await deployment.start(
      ...site.topicArgs(await copyOf(original)),
      "--clickhouse",
      database,
    );
    await successor.send(hit(4));
    expect((await successor.get("/api/v1/log/gaps")).gaps).toMatchObject([
      { cause: "interrupted", from_offset: 1 },
    ]);
  });
}
