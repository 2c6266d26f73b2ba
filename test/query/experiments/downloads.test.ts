import { spawnSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync, gzipSync } from "node:zlib";
import { parse } from "csv-parse/sync";
import { describe, expect } from "vitest";
import { importBundle, isBundle } from "../../../server/commands/bundle.js";
import { download } from "../../../server/commands/experiment-results.js";
import { Remote } from "../../../server/commands/remote.js";
import type { Api } from "../../support/api.js";
import { eventOf, experiments, llmRequest, startExperiment } from "../../support/experiments.js";
import { test } from "../../support/fixtures.js";
import { hasPython, python } from "../../support/python.js";

const remoteOf = ({ url, headers }: Api) => new Remote({ url, tenant: headers["x-scope-orgid"] });

async function fill(cupel: Api) {
  await startExperiment(cupel, "a", { condition: "control" });
  await startExperiment(cupel, "b");
  await cupel.send([
    llmRequest("a", 5, { cost: 0.5 }, { id: "first", trace_id: "t" }),
    { name: "loss", value: "NaN", step: 3, experiment_id: "a", tags: { seed: 1 } },
    eventOf("b", "note", { late: 1.5 }, JSON.parse('{"__proto__": "=1+1", "a`b": {"c": [1]}}')),
    llmRequest("other", 1),
  ]);
}

test("an export has a column for every field of every row", async ({ cupel }) => {
  await fill(cupel);
  expect(parse(await cupel.get(`${experiments}/export?ids=a,b`), { columns: true })).toMatchObject([
    {
      experiment_id: "a",
      condition: "control",
      latency_ms: "5",
      cost_usd: "0.5",
      success: "true",
      "tags.trace_id": "t",
    },
    { type: "metric", name: "loss", value: "NaN", step: "3", "tags.seed": "1", latency_ms: "", success: "" },
    {
      experiment_id: "b",
      "measurements.late": "1.5",
      "metadata.__proto__": "'=1+1",
      "metadata.a`b": '{"c":[1]}',
    },
  ]);
  const line = JSON.parse(await cupel.get(`${experiments}/b/export?format=jsonl`));
  expect(line).toMatchObject({
    name: "note",
    "measurements.late": 1.5,
    "metadata.__proto__": "=1+1",
    excluded: false,
  });
});

describe.skipIf(!hasPython("pyarrow"))("Parquet", () => {
  test("pyarrow reads a long export whole", async ({ cupel, folder }) => {
    await fill(cupel);
    await cupel.send(
      Array.from({ length: 70_000 }, (_, value) => ({ name: "x", value, experiment_id: "b" })),
    );
    const file = join(folder, "all.parquet");
    await download(remoteOf(cupel), `${experiments}/export?ids=a,b&format=parquet`, file);
    const read = `
import json, sys, pyarrow.parquet as pq
table = pq.read_table(sys.argv[1])
first = table.slice(0, 1).to_pylist()[0]
print(json.dumps([table.num_rows, first["latency_ms"], first["success"], first["step"], first["timestamp"].year]))`;
    const { stdout, stderr } = spawnSync(python, ["-c", read, file], { encoding: "utf8" });
    expect(stderr).toBe("");
    const [{ timestamp }] = (await cupel.get("/api/v1/events?experiment_id=a")).events;
    expect(JSON.parse(stdout)).toEqual([70_003, 5, 1, null, new Date(timestamp).getUTCFullYear()]);
  });
});

test("a bundle restores its experiment once, and a damaged one restores nothing", async ({
  cupel,
  folder,
}) => {
  await fill(cupel);
  await cupel.call("POST", `${experiments}/a/pause`);
  await cupel.send(llmRequest("a", 999));
  await cupel.call("POST", `${experiments}/a/stop`);
  const { bundle_url, ...archived } = await cupel.call("POST", `${experiments}/a/archive`);
  const [file, damaged] = [join(folder, "a.cupel.gz"), join(folder, "damaged.gz")];
  await download(remoteOf(cupel), bundle_url, file);
  expect([await isBundle(file), await isBundle(import.meta.filename)]).toEqual([true, false]);

  const other = cupel.newTenant();
  writeFileSync(damaged, gzipSync(gunzipSync(readFileSync(file)).toString().replace("999000000", "1")));
  await expect(importBundle(remoteOf(other), damaged)).rejects.toThrow("checksum of its events");
  expect((await other.get(experiments)).experiments).toEqual([]);

  expect(await importBundle(remoteOf(other), file)).toEqual({ id: "a", events: 3 });
  await importBundle(remoteOf(other), file);
  expect(await other.get(`${experiments}/a`)).toMatchObject(archived);
  for (const part of ["metrics", "export"])
    expect(await other.get(`${experiments}/a/${part}`)).toEqual(await cupel.get(`${experiments}/a/${part}`));

  await expect(importBundle(remoteOf(cupel), file)).rejects.toThrow("belongs to another experiment");
  await importBundle(remoteOf(cupel), file, "copy");
  expect((await cupel.get(`${experiments}/copy/metrics`)).cost.total).toBe(0.5);
});
