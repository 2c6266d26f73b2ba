import { describe, expect, onTestFinished } from "vitest";
import { bridgeArgs, bridgeFigure } from "../../support/bridge.js";
import { newDatabase, startClickHouse } from "../../support/clickhouse.js";
import { startCupel } from "../../support/cupel.js";
import { test } from "../../support/fixtures.js";
import { hasKafka, kafkaArgs, startKafka } from "../../support/kafka.js";
import { eventually } from "../../support/processes.js";
import { openStream } from "../../support/stream.js";

/** Ids spread the samples over the partitions. */
function ticks(from: number, to: number) {
  return Array.from({ length: to - from }, (_, at) => ({
    name: "tick",
    value: from + at,
    id: `t${from + at}`,
  }));
}

describe.skipIf(!hasKafka())("two nodes on Kafka and a ClickHouse server", () => {
  test("share a bridge, and resume each other's streams", { timeout: 360_000 }, async ({ server: copy }) => {
    const [broker, clickhouse] = await Promise.all([startKafka(), startClickHouse()]);
    onTestFinished(async () => void (await Promise.all([broker.stop(), clickhouse.stop()])));
    const shared = [...kafkaArgs(broker), "--kafka-partitions", "3", "--clickhouse", newDatabase(clickhouse)];
    const args = [...shared, ...bridgeArgs({ name: "copy", url: copy.url })];
    const [one, two] = [await startCupel({ args }), await startCupel({ args })];
    onTestFinished(async () => void (await Promise.all([one.stop("SIGKILL"), two.stop("SIGKILL")])));

    const first = await openStream(one);
    await one.send(ticks(0, 30));
    const seen = (await first.atLeast(30)).slice(0, 14);
    await one.stop();
    await two.send(ticks(20, 50));

    const second = await openStream(two, "", { "last-event-id": seen.at(-1)!.id });
    onTestFinished(second.close);
    const values = [...seen, ...(await second.atLeast(36))].map(({ data }) => data.value);
    expect(values.sort((a, b) => a - b)).toEqual(ticks(0, 50).map(({ value }) => value));

    await eventually(async () => expect(await bridgeFigure(two, "lag_records", "copy")).toBe(0));
    await copy.send({ name: "barrier", value: 1 });
    expect(await copy.figures("tick", ["count", "sum"])).toEqual({ count: 50, sum: (49 * 50) / 2 });
  });
});
