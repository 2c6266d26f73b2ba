import { spawnSync } from "node:child_process";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { startCupel } from "../../support/cupel.js";
import { startInfluxDb, startVictoriaMetrics } from "../../support/peers.js";
import { medianMillis, using, type Bench } from "../bench.js";
import {
  assertAgree,
  cupelByModel,
  influxByModel,
  meanOf,
  p95Of,
  victoriaIngestRate,
  victoriaMeans,
} from "../contenders.js";
import { ingestRate, post } from "../load.js";
import { encoded, formats, STANDARD_SAMPLES, Workload } from "../workload.js";

const { line } = formats;

function bytesIn(folder: string) {
  return parseInt(spawnSync("du", ["-sb", folder], { encoding: "utf8" }).stdout);
}

/** Each store gets the same time for its background merges, and none is forced to merge. */
async function measure(bench: Bench, workload: Workload) {
  const values = workload.valuesByModel();
  const bodies = () => encoded(workload.requests(), line);
  const settle = () => sleep(bench.sized(15_000));

  const cupel = await using(startCupel(), async (server) => {
    await ingestRate(server, line, bodies(), workload.samples);
    await settle();
    assertAgree("Cupel", await cupelByModel(server, workload, "mean"), values, meanOf);
    assertAgree("Cupel", await cupelByModel(server, workload, "p95"), values, p95Of);
    const { store, log } = await server.get("/api/v1/stats");
    const mean = await medianMillis(bench.sized(41), () => cupelByModel(server, workload, "mean"));
    const p95 = await medianMillis(bench.sized(11), () => cupelByModel(server, workload, "p95"));
    return { mean, p95, bytes: store.bytes, logBytes: log.bytes };
  });

  const victoria = await using(startVictoriaMetrics(), async (server) => {
    await victoriaIngestRate(server, line, bodies(), workload.samples);
    await settle();
    assertAgree("VictoriaMetrics", await victoriaMeans(server, workload), values, meanOf);
    const mean = await medianMillis(bench.sized(41), () => victoriaMeans(server, workload));
    return {
      mean,
      bytes: bytesIn(join(server.folder.path, "data")) + bytesIn(join(server.folder.path, "indexdb")),
    };
  });
  return { cupel, victoria, values };
}

function influxP95Millis(bench: Bench, workload: Workload, values: Map<string, number[]>) {
  return using(startInfluxDb(), async (server) => {
    await post(server, line, encoded(workload.requests(), line));
    await sleep(bench.sized(15_000));
    const ask = () => influxByModel(server, workload, "percentile(value, 95)");
    // It takes the nearest rank, where Cupel interpolates.
    assertAgree("InfluxDB", await ask(), values, p95Of, bench.scale < 1 ? 5 : 0.02);
    return medianMillis(bench.sized(7), ask);
  });
}

export async function run(bench: Bench) {
  const workload = new Workload(bench.sized(STANDARD_SAMPLES));
  const { cupel, victoria, values } = await measure(bench, workload);
  const influx = await influxP95Millis(bench, workload, values);
  bench.report("Mean by one tag: Cupel", cupel.mean, "ms");
  bench.report("Mean by one tag: VictoriaMetrics", victoria.mean, "ms");
  bench.report("  Cupel over VictoriaMetrics", cupel.mean / victoria.mean, "×", { atMost: 1 });
  bench.report("Exact p95 by one tag: Cupel", cupel.p95, "ms");
  bench.report("Exact p95 by one tag: InfluxDB", influx, "ms");
  bench.report("  Cupel over InfluxDB", cupel.p95 / influx, "×", { atMost: 0.1 });
  bench.report("Store, with rollups: Cupel", cupel.bytes / workload.samples, "bytes/sample");
  bench.report("Store: VictoriaMetrics", victoria.bytes / workload.samples, "bytes/sample");
  bench.report("  Cupel over VictoriaMetrics", cupel.bytes / victoria.bytes, "×", { atMost: 1.5 });
  bench.report("Log: Cupel", cupel.logBytes / workload.samples, "bytes/sample");

  const large = await measure(bench, new Workload(workload.samples * 10));
  bench.report("Ten times the data, mean by one tag: Cupel", large.cupel.mean, "ms");
  bench.report("Ten times the data, mean by one tag: VictoriaMetrics", large.victoria.mean, "ms");
  bench.report("  Cupel over VictoriaMetrics", large.cupel.mean / large.victoria.mean, "×", { atMost: 0.25 });
}
