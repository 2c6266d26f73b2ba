import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { lossOverTen, putRule } from "../../support/alerts.js";
import { startCupel, type Cupel } from "../../support/cupel.js";
import { millisOf, using, type Bench } from "../bench.js";
import { cpuOf } from "../load.js";

const DAY_SECONDS = 86_400;

/** What the process has caused to be written to disks, from Linux's accounts. */
function bytesWrittenBy({ program }: Cupel) {
  return Number(/^write_bytes: (\d+)/m.exec(readFileSync(`/proc/${program.child.pid}/io`, "utf8"))![1]);
}

async function measure(bench: Bench, title: string, prepare: (cupel: Cupel) => Promise<unknown>) {
  // Long enough for what is held to be stored twice.
  const seconds = bench.sized(125, 2);
  await using(startCupel(), async (cupel) => {
    await prepare(cupel);
    await cupel.send({ name: "loss", value: 1 });
    await sleep(bench.sized(5000));
    const before = { bytes: bytesWrittenBy(cupel), cpu: cpuOf(cupel.program), time: performance.now() };
    for (let second = 1; second <= seconds; second++) {
      await cupel.call("POST", "/api/v1/events", { name: "loss", value: 1 / second, step: second });
      await sleep(before.time + second * 1000 - performance.now());
    }
    const gigabytes = ((bytesWrittenBy(cupel) - before.bytes) / seconds / 1e9) * DAY_SECONDS;
    const cpu = (100 * (cpuOf(cupel.program) - before.cpu)) / seconds;
    const firstRead = await millisOf(async () =>
      assert.deepEqual(await cupel.figures("loss", ["count"]), { count: seconds + 1 }),
    );
    bench.report(`${title}: written`, gigabytes, "GB a day", { atMost: 3 });
    bench.report(`${title}: CPU`, cpu, "% of a core", { atMost: 3 });
    bench.report(`${title}: the first read after it`, firstRead, "ms");
  });
}

export async function run(bench: Bench) {
  // Both servers are nearly idle, so they can share the time.
  await Promise.all([
    measure(bench, "One sample a second", async () => undefined),
    measure(bench, "The same under an alert rule", (cupel) => putRule(cupel, "high", lossOverTen)),
  ]);
}
