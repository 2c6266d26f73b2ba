// The releases stored readings without their scope. The same process goes on sending after the upgrade.
import { expect } from "vitest";
import { startCupel } from "../../support/cupel.js";
import { test } from "../../support/fixtures.js";
import { promData } from "../../support/promql-http.js";
import { hasReleases, releases, unpackRelease } from "../../support/releases.js";
import { micros, promValues, sendReadings, T, times, type Reading } from "../../support/streams.js";

const secondsOf = (timestamp: string) => Date.parse(timestamp) / 1000 - T;

test.skipIf(!hasReleases()).for(releases())(
  "the counter that %s stored carries on",
  async (release, { folder }) => {
    unpackRelease(release, folder);
    const cupel = await startCupel({ dataDir: folder });
    try {
      const lines: string = await (await fetch(`${cupel.url}/api/v1/export?format=jsonl&name=orders`)).text();
      const last = lines
        .trim()
        .split("\n")
        .map((line) => JSON.parse(line))
        .findLast(({ type }) => type === "metric");
      const [start, time] = [secondsOf(last.start), secondsOf(last.timestamp)];
      const before = await cupel.figures("orders", ["sum"]);
      const labelsAt = async (seconds: number) =>
        (await promData(cupel, "query", { query: "orders_total", time: T + seconds })).result.map(
          ({ metric }) => metric,
        );
      const labels = await labelsAt(time);

      const next = times(2, (index): Reading => [
        start,
        time + 60 * (index + 1),
        last.value + 4 * (index + 1),
      ]);
      await sendReadings(cupel, next, { name: "orders", resource: last.tags, scope: "shop", version: "1" });
      expect(await cupel.query({ name: "orders", aggregations: ["sum"] })).toMatchObject({
        rows: [{ sum: before.sum + 8 }],
        exact: true,
      });
      expect(await cupel.figures("orders", ["sum"], { from: micros(time + 1) })).toEqual({ sum: 8 });
      expect(await labelsAt(time + 120)).toEqual(labels);
      expect(await promValues(cupel, "orders_total", time + 60)).toEqual([last.value + 4]);
      expect(await promValues(cupel, "increase(orders_total[1d])", time + 120)).toEqual([before.sum + 8]);
      expect(await promValues(cupel, "resets(orders_total[2m1s])", time + 120)).toEqual([0]);
    } finally {
      await cupel.stop();
    }
  },
);

test.for(["counter", "histogram"] as const)(
  "two libraries' readings of a %s that were stored as one part again",
  async (shape, { cupel }) => {
    const aggregation = shape === "counter" ? "sum" : "count";
    for (const [scope, perMinute] of [
      ["a", 60],
      ["b", 600],
    ] as const) {
      const readings = times(21, (minute): Reading => [0, minute * 60, minute * perMinute]);
      // Cupel's own name stands for no scope.
      await sendReadings(cupel, readings.slice(0, 5), { shape, scope: "cupel" });
      await sendReadings(cupel, readings.slice(5), { shape, scope });
    }
    expect(await cupel.figures("m", [aggregation])).toEqual({ [aggregation]: 20 * 660 });
    expect(await cupel.query({ name: "m", aggregations: [aggregation], from: micros(241) })).toMatchObject({
      rows: [{ [aggregation]: 16 * 660 }],
    });
  },
);
