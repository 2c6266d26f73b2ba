import { join } from "node:path";
import { expect } from "vitest";
import { Batch } from "../../../platform/log/batch.js";
import { openEmbeddedLog } from "../../../platform/log/embedded.js";
import { encodeFrame } from "../../../platform/log/frame.js";
import { encodeRecord } from "../../../platform/log/record.js";
import { seriesKey } from "../../../schemas/metrics/series.js";
import { expectAlerts } from "../../support/alerts.js";
import { startCupel } from "../../support/cupel.js";
import { test } from "../../support/fixtures.js";

const NOW = Date.now() * 1000;

function frameOf(spoil: (batch: Batch) => unknown, receivedAt = NOW): Buffer {
  const batch = new Batch("acme", receivedAt);
  for (const value of [1, 2])
    batch.addSample(seriesKey("m", "gauge", new Map()), NOW, value, { step: 1, start: NOW });
  spoil(batch);
  return encodeFrame(batch);
}

const event = { name: "e", severity: "info", measurements: {}, metadata: {}, tags: {}, lineage: {} } as const;

const absurd = [
  frameOf(({ samples }) => (samples.times[1] = NaN)),
  frameOf(({ samples }) => (samples.times[1] = 1e300)),
  frameOf(({ samples }) => (samples.steps![1] = Infinity)),
  frameOf(({ samples }) => (samples.starts![1] = NaN)),
  frameOf(({ samples }) => (samples.series[1] = 7)),
  frameOf(({ samples }) => Object.assign(samples, { times: undefined })),
  frameOf(() => undefined, NaN),
  frameOf((batch) => batch.add("events", { ...event, time: "soon" as never })),
  frameOf((batch) => batch.addSample("not a key", NOW, 1)),
];

test("absurd batches become dead letters, and hold up neither the store nor the alerts", async ({
  folder,
  onTestFinished,
}) => {
  const before = await startCupel({ dataDir: folder });
  const rule = { metric: "m", condition: { type: "threshold", op: ">", value: 5 } };
  await before.newTenant("acme").call("PUT", "/api/v1/rules/high", rule);
  await before.stop();
  const log = await openEmbeddedLog(join(folder, "log"));
  await log.append([{ partition: 0, value: encodeRecord([...absurd, frameOf(() => undefined)]) }]);
  await log.close();

  const server = await startCupel({ dataDir: folder });
  onTestFinished(async () => void (await server.stop()));
  const cupel = server.newTenant("acme");
  await cupel.send({ name: "m", value: 10 });
  expect(await cupel.figures("m", ["count", "sum"])).toEqual({ count: 3, sum: 13 });
  await expectAlerts(cupel, [{ rule: "high" }]);
  // A frame that cannot be read belongs to no tenant, and shows under the default one.
  const lists = await Promise.all(
    [cupel, server.newTenant("default")].map((api) => api.get("/api/v1/dead-letters")),
  );
  expect(lists.flatMap(({ dead_letters }) => dead_letters)).toHaveLength(absurd.length);
});
