// The real monitor, log and store, on a clock that the test moves.
import { randomUUID } from "node:crypto";
import fc from "fast-check";
import { afterAll, beforeAll, expect, test } from "vitest";
import { putRules } from "../../../management/alerts/rules.js";
import { Clock } from "../../../platform/process/clock.js";
import { Intake } from "../../../platform/flow/intake.js";
import { createLogger } from "../../../platform/process/logger.js";
import type { Platform } from "../../../platform/platform.js";
import { backtest } from "../../../processors/alerts/backtest.js";
import { Monitor } from "../../../processors/alerts/monitor.js";
import { startProcessors } from "../../../processors/runtime/processors.js";
import { storedHistory } from "../../../query/alerts/history.js";
import { Promql } from "../../../query/prometheus/service.js";
import { ALERTS, RULES, ruleSchema, type Alert, type StoredRule } from "../../../schemas/alerts/alerts.js";
import { seriesKey } from "../../../schemas/metrics/series.js";
import { openPlatform } from "../../../server/open-platform.js";
import { resolveSettings } from "../../../server/settings/resolve.js";
import { serveSettings } from "../../../server/settings/serve.js";
import { Shutdown } from "../../../server/shutdown.js";
import { eventually, scratchFolder } from "../../support/processes.js";

const folder = scratchFolder();
const shutdown = new Shutdown(createLogger());
let millis = Date.UTC(2026, 0, 1);
let platform: Platform;

beforeAll(async () => {
  const opened = await openPlatform(config(), createLogger(), shutdown);
  const clock = new Clock(() => millis);
  platform = { ...opened, clock, intake: new Intake({ ...opened, clock, maxBacklog: Infinity }) };
  const processors = await startProcessors(platform, true);
  shutdown.add(() => processors.stop());
});
afterAll(() => shutdown.run().then(folder.remove));

const config = () => resolveSettings(serveSettings, { dataDir: folder.path });
const history = () => storedHistory(platform, new Promql(platform, config()));

function startMonitor() {
  const stopping = new AbortController();
  let hasCrashed = false;
  // After a crash no transition or checkpoint is written.
  const { intake: real } = platform;
  const intake = {
    partitions: real.partitions,
    newBatch: (tenant) => real.newBatch(tenant),
    write: (batch) => (hasCrashed ? Promise.reject(new Error("crashed")) : real.write(batch)),
    writeFrames: (frames) => (hasCrashed ? Promise.reject(new Error("crashed")) : real.writeFrames(frames)),
  } as Intake;
  const running = new Monitor({ platform: { ...platform, intake }, history: history() })
    .run(stopping.signal)
    .catch((error) => expect(error.message).toBe("crashed"));
  return async (how: "crash" | "stop") => {
    hasCrashed = how === "crash";
    stopping.abort();
    await running;
  };
}

const overFive = { type: "threshold", op: ">", value: 5 };
const rules = {
  each: { condition: overFive },
  held: { condition: overFive, for: "4s" },
  together: { condition: overFive, group_by: [] },
  mean: { condition: { ...overFive, aggregation: "mean", window: "8s" } },
  sparse: {
    condition: { type: "threshold", op: "<", value: 2, aggregation: "count", window: "6s" },
    for: "2s",
  },
  latest: { condition: { ...overFive, aggregation: "median", samples: 3 } },
  zscore: { condition: { type: "zscore", threshold: 1.2, history: 4 } },
  iqr: { condition: { type: "iqr", factor: 0.5, history: 5 } },
  broken: { condition: { type: "non_finite" } },
  absent: { condition: { type: "absent", window: "5s", forget_after: "20s" } },
  plateau: { condition: { type: "plateau", steps: 3, min_delta: 0.5 } },
  probe: { metric: "probe", condition: overFive, for: "1s" },
};

const sample = fc.record({
  run: fc.constantFrom("a", "b"),
  gap: fc.integer({ min: 1, max: 4000 }),
  value: fc.constantFrom(0, 0.1, 1, 2.5, 4, 5, 6, 7.7, 9, 30, NaN),
});
const step = fc.record({
  samples: fc.array(sample, { minLength: 1, maxLength: 3 }),
  then: fc.constantFrom("go on", "catch up", "catch up", "crash", "stop"),
});

async function send(tenant: string, name: string, run: string, value: number) {
  const batch = platform.intake.newBatch(tenant);
  batch.addSample(seriesKey(name, "gauge", new Map([["run_id", run]])), millis * 1000, value);
  await platform.intake.waitUntilQueryable(tenant, await platform.intake.write(batch));
}

async function storedAlerts(tenant: string) {
  await platform.progress.waitFor(new Map([[0, (await platform.log.bounds())[0].end]]));
  return (await platform.documents.list<Alert>(tenant, ALERTS)).map(({ body }) => body);
}

/** The probe's alert shows that all before it is evaluated. It fires only once the monitor has seen the time pass. */
async function catchUp(tenant: string, passing = 0) {
  const run = randomUUID();
  await send(tenant, "probe", run, 9);
  millis += passing;
  const state = passing > 0 ? "firing" : "pending";
  await eventually(async () => {
    expect((await storedAlerts(tenant)).find(({ group }) => group.run_id === run)).toMatchObject({ state });
  });
}

test(
  "live evaluation, stopped and crashed at random points, raises the alerts of the backtest",
  { tags: "slow" },
  async () => {
    const rulesThatFired = new Set<string>();
    const property = fc.asyncProperty(fc.array(step, { minLength: 8, maxLength: 12 }), async (steps) => {
      const tenant = randomUUID();
      const parsed = Object.entries(rules).map(
        ([id, rule]) => [id, ruleSchema.parse({ metric: "m", group_by: ["run_id"], ...rule })] as const,
      );
      await putRules(platform, tenant, new Map(parsed));
      let end: ReturnType<typeof startMonitor> | undefined = startMonitor();
      for (const { samples, then } of steps) {
        for (const { run, gap, value } of samples) {
          millis += gap;
          await send(tenant, "m", run, value);
        }
        end ??= startMonitor();
        if (then === "catch up") await catchUp(tenant);
        if (then === "crash" || then === "stop") end = await end(then).then(() => undefined);
      }
      end ??= startMonitor();
      await catchUp(tenant, 120_000);
      await end("stop");

      const live = (await storedAlerts(tenant)).filter(({ fired_at }) => fired_at !== null);
      for (const { id, body: stored } of await platform.documents.list<StoredRule>(tenant, RULES)) {
        await platform.intake.change(tenant, { collection: RULES, id, body: null });
        if (id === "probe") continue;
        const { alerts } = await backtest(history(), { tenant, id, stored, now: millis * 1000, limit: 1000 });
        expect(live.filter(({ rule }) => rule === id)).toEqual(
          alerts.sort((left, right) => (left.id < right.id ? -1 : 1)),
        );
        if (alerts.length > 0) rulesThatFired.add(id);
      }
    });
    await fc.assert(property, { seed: 8, numRuns: 6, endOnFailure: true });
    expect(rulesThatFired.size).toBe(Object.keys(rules).length - 1);
  },
);
