// A fleet of hosts and its dashboard, beside VictoriaMetrics. `--scale 10` has ten times the hosts,
// and `CUPEL_BENCH_FLEET_HOURS=60` ten times the hours.
import assert from "node:assert/strict";
import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { startCupel, type Cupel } from "../support/cupel.js";
import { startVictoriaMetrics, type Peer } from "../support/peers.js";
import { eventually, scratchFolder } from "../support/processes.js";
import { median, medianMillis, millisOf, using, type Bench } from "./bench.js";
import { FIELDS, Fleet, fleetFormat, spool } from "./fleet.js";
import { memoryOf, post, untilQueryable } from "./load.js";
import { assertSamePanel, draw, panelPath, panels, type Span } from "./panels.js";

/** Debian's build is older and slower than a current one, so the bar against it is higher. */
const panelTargets = process.env.CUPEL_TEST_VICTORIA_METRICS
  ? { each: 2, mean: 1.5 }
  : { each: 1.25, mean: 1 };

function megabytesIn(folder: string) {
  const sizes = readdirSync(folder, { recursive: true, encoding: "utf8" }).map((name) => {
    const file = statSync(join(folder, name), { throwIfNoEntry: false });
    return file?.isFile() ? Math.min(file.size, file.blocks * 512) : 0;
  });
  return sizes.reduce((total, size) => total + size, 0) / 1e6;
}

class Contest {
  #sweeps: number;

  constructor(
    readonly bench: Bench,
    readonly fleet: Fleet,
    readonly cupel: Cupel,
    readonly victoria: Peer,
  ) {
    this.#sweeps = fleet.sweeps;
  }

  compare(measure: string, ours: number, theirs: number, unit: string, target?: object) {
    this.bench.report(measure, ours, unit);
    this.bench.report("  VictoriaMetrics", theirs, unit);
    this.bench.report("  Cupel over VictoriaMetrics", ours / theirs, "×", target);
  }

  async ingest(bodies: () => Iterable<Buffer>) {
    const { cupel, victoria, fleet } = this;
    const theirs = await millisOf(async () => {
      await post(victoria, fleetFormat, bodies());
      await victoria.get("/internal/force_flush");
    });
    await this.#untilVictoriaHasAll();
    await sleep(this.bench.sized(5000));
    const ours = await millisOf(() => post(cupel, fleetFormat, bodies()).then(() => untilQueryable(cupel)));
    assert.equal((await cupel.get("/api/v1/stats")).samples, fleet.samples);
    const rate = (millis: number) => fleet.samples / (millis / 1000);
    this.compare("Ingest", rate(ours), rate(theirs), "samples/s", { atLeast: 0.9 });
  }

  /** After a pause in which both may merge and compress. */
  async disk() {
    await sleep(Math.min(20_000, this.bench.sized(20_000)));
    const { log, store } = await this.cupel.get("/api/v1/stats");
    const theirs = megabytesIn(this.victoria.folder.path);
    this.compare("Disk: log and store", (log.bytes + store.bytes) / 1e6, theirs, "MB", { atMost: 3 });
    this.compare("Disk: the store alone", store.bytes / 1e6, theirs, "MB", { atMost: 1.2 });
    this.bench.report("Disk: the whole data folder", megabytesIn(this.cupel.dataDir), "MB");
  }

  async panels() {
    const { bench, cupel, victoria, fleet } = this;
    let product = 1;
    for (const panel of panels) {
      const path = panelPath(panel, fleet, { nocache: 1 });
      const repeats = Math.min(11, bench.sized(11));
      const first = await millisOf(() => draw(cupel, `/prometheus${path}`));
      const ours = await medianMillis(repeats, () => draw(cupel, `/prometheus${path}`));
      const theirs = await medianMillis(repeats, () => draw(victoria, path));
      await assertSamePanel(cupel, victoria, panel, fleet);
      this.compare(panel.query, ours, theirs, "ms", { atMost: panelTargets.each });
      bench.report("  Cupel's first time, with no samples in memory", first, "ms");
      product *= ours / theirs;
    }
    const mean = product ** (1 / panels.length);
    bench.report("The panels' geometric mean", mean, "×", { atMost: panelTargets.mean });
  }

  /** All panels at once after each new sweep, each side with its caches. Then a sweep comes hours late. */
  async refreshes() {
    const { cupel, victoria, fleet } = this;
    const spanNow = (): Span => ({ from: Date.now() - (fleet.to - fleet.from), to: Date.now() });
    const refresh = (server: Cupel | Peer, prefix: string, span: Span) =>
      millisOf(() => Promise.all(panels.map((panel) => draw(server, prefix + panelPath(panel, span)))));
    const [ours, theirs]: number[][] = [[], []];
    while (ours.length < Math.min(15, this.bench.sized(15))) {
      await this.#sendSweep(Date.now());
      ours.push(await refresh(cupel, "/prometheus", spanNow()));
      theirs.push(await refresh(victoria, "", spanNow()));
    }
    this.compare("The dashboard, refreshed while data arrives", median(ours), median(theirs), "ms", {
      atMost: 1,
    });

    await this.#sendSweep(fleet.to - 90 * 60_000 - 5000);
    const span = spanNow();
    const [late, theirLate] = [await refresh(cupel, "/prometheus", span), await refresh(victoria, "", span)];
    this.compare("The dashboard after late data", late, theirLate, "ms");
    for (const panel of panels) await assertSamePanel(cupel, victoria, panel, span);
  }

  /** It lasts longer than the jitter, so that no two sweeps share a millisecond. */
  async #sendSweep(time: number) {
    const bodies = [...this.fleet.sweep(time)];
    for (const server of [this.cupel, this.victoria]) await post(server, fleetFormat, bodies);
    this.#sweeps++;
    await sleep(1000);
    await Promise.all([untilQueryable(this.cupel), this.#untilVictoriaHasAll()]);
  }

  #untilVictoriaHasAll() {
    const query = `sum(count_over_time(cpu_${FIELDS.at(-1)}[30d]))`;
    return eventually(async () => {
      await this.victoria.get("/internal/force_flush");
      const { data } = await this.victoria.get(
        `/api/v1/query?${new URLSearchParams({ query, nocache: "1" })}`,
      );
      assert.equal(Number(data.result[0].value[1]), this.#sweeps * this.fleet.shape.hosts);
    });
  }
}

export async function holdContest(bench: Bench, lifeMinutes?: number) {
  const hours = Number(process.env.CUPEL_BENCH_FLEET_HOURS ?? (bench.scale < 1 ? 2 : 6));
  const shape = { hosts: bench.sized(1000), hours, lifeMinutes };
  const fleet = new Fleet(shape);
  console.log(`  ${shape.hosts} hosts, ${fleet.samples.toLocaleString("en")} samples`);
  const folder = scratchFolder();
  try {
    const bodies = spool(fleet.bodies(), join(folder.path, "bodies"));
    await using(startVictoriaMetrics(), (victoria) =>
      using(startCupel(), async (cupel) => {
        const contest = new Contest(bench, fleet, cupel, victoria);
        await contest.ingest(bodies);
        bench.report("Peak memory after ingest", memoryOf(cupel.program, "VmHWM"), "MB");
        await contest.disk();
        await contest.panels();
        await contest.refreshes();
        const target = bench.scale === 1 && hours === 6 ? { atMost: 800 } : undefined;
        bench.report("Peak memory", memoryOf(cupel.program, "VmHWM"), "MB", target);
        bench.report("  VictoriaMetrics", memoryOf(victoria.program, "VmHWM"), "MB");
      }),
    );
  } finally {
    folder.remove();
  }
}
