import { setTimeout as sleep } from "node:timers/promises";
import { startCupel } from "../../support/cupel.js";
import { kafkaArgs, startKafka } from "../../support/kafka.js";
import { using, type Bench } from "../bench.js";
import { cpuOf, memoryOf } from "../load.js";

async function measure(bench: Bench, log: string, args: string[]) {
  const began = performance.now();
  await using(startCupel({ args }), async (cupel) => {
    await cupel.get("/ready");
    bench.report(`${log}: ready after`, (performance.now() - began) / 1000, "s", { atMost: 2 });
    await cupel.send({ name: "once", value: 1 });
    await cupel.query({ name: "once" });
    await sleep(bench.sized(20_000));

    const seconds = 20 * bench.scale;
    const before = cpuOf(cupel.program);
    await sleep(seconds * 1000);
    bench.report(`${log}: idle CPU`, (100 * (cpuOf(cupel.program) - before)) / seconds, "% of a core", {
      atMost: 1,
    });
    bench.report(`${log}: idle memory`, memoryOf(cupel.program, "VmRSS"), "MB", { atMost: 300 });
    bench.report("  of which not mapped program files", memoryOf(cupel.program, "RssAnon"), "MB");
  });
}

export async function run(bench: Bench) {
  await measure(bench, "Embedded", []);
  await using(startKafka(), async (broker) => {
    // A broker that has just started is slow, which is not what this measures.
    await (await startCupel({ args: kafkaArgs(broker) })).stop();
    await measure(bench, "Kafka", kafkaArgs(broker));
  });
}
