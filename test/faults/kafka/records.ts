// Other programs that read and write a topic, and what a node then says of it.
import kafkajs, { type CompressionTypes, type Message } from "kafkajs";
import { expect } from "vitest";
import { Batch } from "../../../platform/log/batch.js";
import { encodeFrame } from "../../../platform/log/frame.js";
import { openKafkaLog } from "../../../platform/log/kafka/log.js";
import type { LogRecord } from "../../../platform/log/log.js";
import { encodeRecord } from "../../../platform/log/record.js";
import { seriesKey } from "../../../schemas/metrics/series.js";
import type { Api } from "../../support/api.js";
import { eventually } from "../../support/processes.js";
import type { Site } from "./site.js";

export const createPartitioner = kafkajs.Partitioners.DefaultPartitioner;

/** Increments without ids, so that only the log's own care can keep them from counting twice. */
export function hit(value: number) {
  return { name: "hits", kind: "counter", value };
}

/** A record as the first release wrote it, without a key. */
export function unkeyedHit(value: number): Message {
  const batch = new Batch("default", Date.now() * 1000);
  batch.addSample(seriesKey("hits", "counter", new Map()), batch.now(), value);
  return { value: encodeRecord([encodeFrame(batch)]), partition: 0 };
}

export async function produce(
  site: Site,
  topic: string,
  messages: Message[],
  compression?: CompressionTypes,
) {
  const producer = site.kafka.producer({ createPartitioner });
  await producer.connect();
  await producer.send({ topic, messages, compression });
  await producer.disconnect();
}

/** Opens a topic as a node does, and gives what it warned of too. */
export async function openTopic(site: Site, topic: string) {
  const warnings: string[] = [];
  const note = (message: string) => void warnings.push(message);
  const logger = { info: note, warn: note, error: note };
  return { log: await openKafkaLog({ brokers: [site.address], topic, partitions: 1, logger }), warnings };
}

export async function recordsIn(site: Site, topic: string) {
  const { log } = await openTopic(site, topic);
  const records: LogRecord[] = [];
  for (const [partition, { start, end }] of (await log.bounds()).entries()) {
    const reader = log.reader(partition);
    for (let next = start; next < end; next = records.at(-1)!.offset + 1) {
      const more = await reader.read(next, 1 << 20);
      expect(more).not.toHaveLength(0);
      records.push(...more);
    }
    await reader.close();
  }
  await log.close();
  return records;
}

/** Without waiting for a processor. */
export async function sendEach(node: Api, values: number[]) {
  for (const value of values) await node.call("POST", "/api/v1/events", hit(value));
}

export async function logState(node: Api) {
  return (await node.get("/api/v1/stats")).log;
}

/** The sum of the hits once the backlog is gone, from rollups and from raw rows, and whether it is said to be exact. */
export async function expectHits(node: Api, sum: number, exact: boolean) {
  await eventually(async () => expect((await logState(node)).backlog).toBe(0), 40_000);
  await eventually(async () => {
    for (const aggregations of [["sum"], ["sum", "p50"]])
      expect(await node.query({ name: "hits", aggregations })).toMatchObject({ rows: [{ sum }], exact });
  }, 20_000);
}

export async function expectNotReady(node: Api, cause: RegExp) {
  await eventually(async () => {
    const { status, body } = await node.request("GET", "/ready");
    expect([status, body.error?.message]).toEqual([503, expect.stringMatching(cause)]);
  }, 40_000);
}
