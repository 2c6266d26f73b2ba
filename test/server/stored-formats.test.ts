import { execFileSync } from "node:child_process";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { runCupel, startCupel } from "../support/cupel.js";
import { test } from "../support/fixtures.js";

const fixtures = join(import.meta.dirname, "fixtures");
const timestamp = "2026-01-02T03:04:05.678901Z";

/** What make-format-fixture.ts sent. */
async function expectEverything(dataDir: string, archive: string) {
  const cupel = await startCupel({ dataDir });
  // Resends of what is there, which must still be known as such.
  const curve = [0.5, 1 / 3, "NaN"].map((value, step) => ({
    name: "loss",
    value,
    step,
    timestamp,
    run_id: "run",
    trace_id: "t",
  }));
  await cupel.send(curve, { "idempotency-key": "curve" });
  await cupel.send({ type: "event", name: "job.done", id: "job" });

  expect((await cupel.get("/api/v1/samples?name=loss&tag.work_id=w")).samples).toMatchObject(
    curve.map(({ value, step }) => ({ value, step, timestamp, tags: { run_id: "run", trace_id: "t" } })),
  );
  expect(await cupel.figures("loss", ["count", "max", "last"])).toEqual({ count: 2, max: 0.5, last: "NaN" });
  expect(await cupel.figures("job_done", ["sum"], { tags: { condition: "control" } })).toEqual({ sum: 7 });
  expect(await cupel.figures("latency", ["count", "mean"])).toEqual({ count: 3, mean: 4 });
  expect(await cupel.newTenant("acme").figures("up", ["count", "sum"])).toEqual({ count: 300, sum: 44_850 });
  if (archive !== "format-1.tar.gz")
    expect(await cupel.newTenant("acme").figures("cpu_a", ["sum", "last"])).toEqual({
      sum: 79_800,
      last: 399,
    });
  expect(await cupel.get("/api/v1/stats")).toMatchObject({ events: 1, dead_letters: 1 });
  expect(await cupel.get("/api/v1/experiments/exp")).toMatchObject({ name: "Kept" });
  expect(await cupel.get("/api/v1/rules/high")).toMatchObject({ metric: "loss" });
  expect((await cupel.get(`/api/v1/traces/${"ab".repeat(16)}`)).spans).toMatchObject([
    { name: "call", duration_ms: 1000 },
  ]);
  await cupel.stop();
}

test.for(readdirSync(fixtures))(
  "the data folder %s opens whole, and replays",
  async (archive, { folder }) => {
    execFileSync("tar", ["-xzf", join(fixtures, archive), "--no-same-owner", "-C", folder]);
    await expectEverything(folder, archive);
    expect(await runCupel(["replay", "--data-dir", folder])).toMatchObject({ code: 0 });
    await expectEverything(folder, archive);
  },
);
