import { randomBytes, randomUUID } from "node:crypto";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { openKafkaLog } from "../../../platform/log/kafka/log.js";
import { allPartitions, type Log } from "../../../platform/log/log.js";
import { createLogger } from "../../../platform/process/logger.js";
import { openBuiltLog } from "../../support/embedded-log.js";
import { deleteTopic, hasKafka, startKafka, type Broker } from "../../support/kafka.js";
import { eventually, scratchFolder } from "../../support/processes.js";

const recordsOf = (...texts: string[]) => texts.map((text) => ({ partition: 0, value: Buffer.from(text) }));

async function readAll(log: Log, partition: number, from = 0, maxBytes = 1 << 20) {
  const reader = log.reader(partition);
  const { end } = (await log.bounds())[partition];
  const records = [];
  for (let next = from; next < end; next = records.at(-1)!.offset + 1)
    records.push(...(await reader.read(next, maxBytes)));
  await reader.close();
  return records;
}

function logContract(open: (name: string) => Promise<Log>) {
  async function newLog() {
    const log = await open(randomUUID());
    onTestFinished(() => log.close());
    return log;
  }

  test("gives records back in order, from any offset", async () => {
    const log = await newLog();
    expect((await log.bounds())[0]).toEqual({ start: 0, end: 0 });
    expect(await log.append(recordsOf("a", "b"))).toEqual(new Map([[0, 2]]));
    expect(await log.append(recordsOf("c"))).toEqual(new Map([[0, 3]]));
    expect((await readAll(log, 0, 1)).map(({ offset, value }) => `${offset}${value}`)).toEqual(["1b", "2c"]);
  });

  test("keeps each partition apart", async () => {
    const log = await newLog();
    await log.append(allPartitions(log).map((partition) => ({ partition, value: Buffer.from([partition]) })));
    for (const partition of allPartitions(log)) {
      expect(await readAll(log, partition)).toMatchObject([{ offset: 0, value: Buffer.from([partition]) }]);
    }
  });

  test("takes more than a broker's message limit at once, and reads records larger than asked for", async () => {
    const log = await newLog();
    const values = [...Array.from({ length: 25 }, () => randomBytes(800_000)), randomBytes(5_000_000)];
    await log.append(values.map((value) => ({ partition: 0, value })));
    const read = await readAll(log, 0, 0, 1000);
    expect(read.map(({ value }, index) => value.equals(values[index]))).toEqual(values.map(() => true));
  });

  test("a reader at the end wakes for a new record, and gives up when aborted", async () => {
    const log = await newLog();
    const reader = log.reader(0);
    // A read waits only some seconds, and the first write to a new broker can take that long.
    await log.append(recordsOf("old"));
    await reader.read(0, 1000);
    const waiting = reader.read(1, 1000);
    await log.append(recordsOf("new"));
    expect(await waiting).toMatchObject([{ offset: 1, value: Buffer.from("new") }]);
    expect(await reader.read(2, 1000, AbortSignal.timeout(50))).toEqual([]);
    await reader.close();
  });

  test("records, identity and bookmarks outlive a reopening, and another log has another identity", async () => {
    const name = randomUUID();
    const first = await open(name);
    await first.append(recordsOf("kept"));
    await first.saveBookmark("bridge", new Map([[0, 1]]));
    const identity = await first.identity();
    await first.close();

    const second = await open(name);
    onTestFinished(() => second.close());
    expect(await second.identity()).toBe(identity);
    expect(await second.append(recordsOf("next"))).toEqual(new Map([[0, 2]]));
    expect(await second.loadBookmark("bridge")).toEqual(new Map([[0, 1]]));
    expect(await second.loadBookmark("unknown")).toEqual(new Map());
    expect(await (await newLog()).identity()).not.toBe(identity);
  });

  test("after a trim, reading begins at the first record that is left, and offsets go on", async () => {
    const log = await newLog();
    await log.append(recordsOf("a", "b", "c"));
    await log.trim(0, 2);
    expect((await log.bounds())[0]).toEqual({ start: 2, end: 3 });
    expect(await readAll(log, 0)).toMatchObject([{ offset: 2, value: Buffer.from("c") }]);
    await log.trim(0, 3);
    expect(await readAll(log, 0)).toMatchObject([{ offset: 2, isGone: true }]);
    expect(await log.append(recordsOf("d"))).toEqual(new Map([[0, 4]]));
  });

  test("a lone member of a group gets every partition", async () => {
    const log = await newLog();
    let assigned: number[] = [];
    const membership = await log.join("group", (partitions) => (assigned = partitions));
    await eventually(() => expect(assigned.toSorted()).toEqual(allPartitions(log)));
    await membership.leave();
  });
}

describe("the embedded log", () => {
  const folder = scratchFolder();
  afterAll(folder.remove);
  logContract((name) => openBuiltLog(join(folder.path, name)));
});

describe.skipIf(!hasKafka())("Kafka", () => {
  let broker: Broker;
  beforeAll(async () => void (broker = await startKafka()));
  afterAll(() => broker.stop());
  const open = (topic: string) =>
    openKafkaLog({ brokers: [broker.address], topic, partitions: 4, logger: createLogger() });
  logContract(open);

  test("members share the partitions, and the last one takes them all back", async () => {
    const log = await open(randomUUID());
    const assigned: number[][] = [[], []];
    const members = await Promise.all(
      [0, 1].map((index) => log.join("group", (own) => (assigned[index] = own))),
    );
    await eventually(() => expect(assigned.map((own) => own.length)).toEqual([2, 2]));
    expect(assigned.flat().sort()).toEqual([0, 1, 2, 3]);
    await members[0].leave();
    await eventually(() => expect(assigned[1]).toHaveLength(4));
    await members[1].leave();
    await log.close();
  });

  test("a topic that is made anew has a new identity", async () => {
    const topic = randomUUID();
    const log = await open(topic);
    const before = await log.identity();
    await deleteTopic(broker, topic);
    await (await eventually(() => open(topic))).close();
    expect(await eventually(() => log.identity())).not.toBe(before);
    await log.close();
  });
});
