import { expect, onTestFinished } from "vitest";
import type { Api } from "../../support/api.js";
import { newDatabase, startClickHouse } from "../../support/clickhouse.js";
import { runCupel, startCupel } from "../../support/cupel.js";
import { test } from "../../support/fixtures.js";
import { remoteWrite } from "../../support/promql-http.js";
import { promValues, T, times } from "../../support/streams.js";

const minutes = (first: number, length: number, value = 1) =>
  times(length, (index): [number, number] => [(T + (first + index) * 60) * 1000, value]);
const write = (cupel: Api, samples: [number, number][], hosts = 1) =>
  remoteWrite(
    cupel,
    times(hosts, (host) => ({ labels: { __name__: "up", host: `${host}` }, samples })),
  );

async function expectCount(cupel: Api, count: number) {
  // The first is answered from rollups, and the second from raw rows.
  for (const aggregations of [["count"], ["count", "p50"]])
    expect(await cupel.figures("up", aggregations)).toMatchObject({ count });
}

test.for([1, 2500])("overlapping batches of %i series count each sample once", async (hosts, { cupel }) => {
  await write(cupel, minutes(0, 10), hosts);
  await write(cupel, minutes(5, 10), hosts);
  await write(cupel, minutes(2, 3), hosts);
  await expectCount(cupel, 15 * hosts);
  expect(await promValues(cupel, "sum(count_over_time(up[1h]))", 900)).toEqual([15 * hosts]);
});

test("a late sample, and another value for one time, are no repeats", async ({ cupel }) => {
  await write(cupel, [...minutes(5, 2), ...minutes(5, 1)]);
  await write(cupel, [...minutes(0, 1), ...minutes(6, 1, 2)]);
  await expectCount(cupel, 4);
});

test("a repeat is seen after a restart, and again in a replay", async ({ folder }) => {
  for (const first of [0, 5]) {
    const cupel = await startCupel({ dataDir: folder });
    await write(cupel, minutes(first, 10));
    await cupel.stop();
  }
  for (const isReplayed of [false, true]) {
    if (isReplayed) expect(await runCupel(["replay", "--data-dir", folder])).toMatchObject({ code: 0 });
    const cupel = await startCupel({ dataDir: folder });
    await expectCount(cupel, 15).finally(() => cupel.stop());
  }
});

test("a repeat is seen in a shared store, whichever node stored the original", async () => {
  const clickhouse = await startClickHouse();
  onTestFinished(async () => void (await clickhouse.stop()));
  const args = ["--clickhouse", newDatabase(clickhouse)];
  const one = await startCupel({ args });
  onTestFinished(async () => void (await one.stop()));
  const other = await startCupel({ args });
  onTestFinished(async () => void (await other.stop()));
  await write(one, minutes(0, 5));
  await write(other, minutes(3, 7));
  await write(one, minutes(8, 7));
  await expectCount(one, 15);
});
