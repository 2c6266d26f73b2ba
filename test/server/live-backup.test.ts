import { mkdirSync, readdirSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { Traffic } from "../faults/traffic.js";
import { runCupel, startCupel } from "../support/cupel.js";
import { test } from "../support/fixtures.js";
import { eventually } from "../support/processes.js";

test("a backup of a busy server whose log is trimmed has all that was acknowledged, once", async ({
  folder,
}) => {
  const [dataDir, backup, restoredDir] = ["data", "backup", "restored"].map((name) => join(folder, name));
  // What a backup leaves when it is killed.
  const left = join(dataDir, `.snapshot-${crypto.randomUUID()}`);
  mkdirSync(left, { recursive: true });
  writeFileSync(`${left}.request`, "");
  utimesSync(`${left}.request`, 1, 1);

  const cupel = await startCupel({ dataDir, args: ["--log-retention", "1s"] });
  await cupel.send({ name: "early", value: 7 });
  await eventually(async () => expect((await cupel.get("/api/v1/stats")).log.records).toBe(0));
  const traffic = new Traffic(() => [cupel]).start(1);
  await traffic.flows();
  const { acknowledged } = traffic;
  expect(await runCupel(["backup", backup, "--data-dir", dataDir])).toMatchObject({
    code: 0,
    stdout: expect.stringContaining("and the store"),
  });
  await traffic.expectExactlyOnce(cupel);
  expect(readdirSync(dataDir).filter((name) => name.includes("snapshot"))).toEqual([]);
  await cupel.stop();

  expect(await runCupel(["restore", backup, "--data-dir", restoredDir])).toMatchObject({ code: 0 });
  const restored = await startCupel({ dataDir: restoredDir });
  await restored.send({ name: "early", value: 1 });
  expect(await restored.figures("early", ["sum"])).toEqual({ sum: 8 });
  // A percentile makes the query read raw rows. Without one, it reads rollups.
  for (const aggregations of [["count"], ["count", "p50"]]) {
    const { rows } = await restored.query({ name: "load_value", aggregations, group_by: ["request"] });
    expect(rows.length).toBeGreaterThanOrEqual(acknowledged);
    expect(rows.filter(({ count }: { count: number }) => count !== 50)).toEqual([]);
  }
  await restored.stop();
});
