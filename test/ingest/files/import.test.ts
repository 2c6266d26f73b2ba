import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { describe, expect } from "vitest";
import { runCupel } from "../../support/cupel.js";
import { importFile, pairsOf, rolesOf, samplesOf, tryImport } from "../../support/files.js";
import { test } from "../../support/fixtures.js";
import { eventually } from "../../support/processes.js";

const lines = (count, line) => Array.from({ length: count }, (_, index) => `${line(index)}\n`).join("");

describe("columns", () => {
  test("a Lightning log has gaps, a step and an epoch", async ({ cupel }) => {
    const file = "epoch,step,train_loss,val_loss,lr\n0,49,0.9,,0.01\n0,49,,1.1,\n1,99,nan,,0.01\n";
    const reply = await importFile(cupel, file, "tag.run_id=r1");
    expect(rolesOf(reply)).toEqual({
      epoch: "metric",
      step: "step",
      train_loss: "metric",
      val_loss: "metric",
      lr: "metric",
    });
    expect(await pairsOf(cupel, "train_loss")).toEqual([
      [49, 0.9],
      [99, "NaN"],
    ]);
    expect(await samplesOf(cupel, "val_loss")).toMatchObject([{ value: 1.1, tags: { run_id: "r1" } }]);
  });

  test("a Keras log is stepped by its epoch", async ({ cupel }) => {
    await importFile(cupel, ",epoch,loss\n0,5,0.7\n1,6,0.4\n");
    expect(await pairsOf(cupel, "loss")).toEqual([
      [5, 0.7],
      [6, 0.4],
    ]);
  });

  test("a very wide row keeps its columns apart", async ({ cupel }) => {
    const names = Array.from({ length: 300 }, (_, index) => `m${index}`);
    await importFile(cupel, `step,${names}\n7${",".repeat(299)}0,2\n`);
    expect([await pairsOf(cupel, "m298"), await pairsOf(cupel, "m299")]).toEqual([[[7, 0]], [[7, 2]]]);
  });

  test("the settings of a sweep are tags", async ({ cupel }) => {
    await importFile(cupel, "model,lr,seed,trace_id,accuracy\na,0.01,1,t1,0.8\nb,0.1,2,t2,0.9\n");
    const [first] = await samplesOf(cupel, "accuracy");
    expect(first.tags).toEqual({ model: "a", lr: "0.01", seed: "1", trace_id: "t1" });
    const runs = await importFile(cupel, "step,lr,loss\n0,0.1,3\n1,0.1,2\n0,0.2,4\n1,0.2,1\n");
    expect(rolesOf(runs).lr).toBe("tag");
  });

  test("a long file names its metrics", async ({ cupel }) => {
    await importFile(cupel, "Timestamp\tName\tValue\thost\n2026-01-02 03:04:05\tcpu\t0.5\ta\n");
    expect(await samplesOf(cupel, "cpu")).toMatchObject([
      { value: 0.5, timestamp: "2026-01-02T03:04:05Z", tags: { host: "a" } },
    ]);
  });

  test.for([
    ["JSON Lines", '{"step":0,"eval":{"f1":0.5}}\n{"step":1,"eval":{"f1":NaN},"new":1}\n'],
    ["an array", '[\n {"step":0,"eval":{"f1":0.5}},\n {"step":1,"eval":{"f1":NaN}}\n]'],
    ["a trainer's state", '{\n"best":1,\n"log_history":[{"step":0,"eval.f1":0.5},{"step":1,"eval.f1":NaN}]}'],
    ["pasted from a chat", '```json\n// Run 7\n[{"step":0,"eval.f1":"０.５"},{"step":1,"eval.f1":NaN}]\n```'],
    ["a list for each column", '{"step":[0,1],"eval.f1":[0.5,NaN]}'],
  ])("JSON as %s", async ([, file], { cupel }) => {
    await importFile(cupel, file);
    expect(await pairsOf(cupel, "eval.f1")).toEqual([
      [0, 0.5],
      [1, "NaN"],
    ]);
  });

  test("events import as events, with their mappings", async ({ cupel }) => {
    await cupel.call("PUT", "/api/v1/mappings/queue.depth", { kind: "gauge" });
    await importFile(
      cupel,
      '{"type":"event","name":["queue","depth"],"measurements":{"size":7}}\n',
      "tag.site=x",
    );
    expect((await cupel.get("/api/v1/events")).events).toHaveLength(1);
    expect(await samplesOf(cupel, "queue_depth")).toMatchObject([{ value: 7, tags: { site: "x" } }]);
  });
});

describe("files as people save them", () => {
  const clean = "step,timestamp,city,loss\n1,2026-04-13 15:00:00,Zürich,1234.5\n";
  test.for<[string, string | Buffer, string?]>([
    ["a byte-order mark and CRLF", `\uFEFF${clean.replaceAll("\n", "\r\n")}`],
    ["UTF-16", Buffer.from(`\uFEFF${clean}`, "utf16le")],
    ["Windows-1252", Buffer.from(clean, "latin1")],
    ["gzip", gzipSync(clean)],
    ["a title and empty rows", `Run 7,,,\n\n${clean},,,\n\n`],
    ["German", "STEP;TimeStamp;city;loss\n1;13.04.2026 15:00;Zürich;1.234,5\n"],
    ["American", 'step,date,time,city,loss\n1,4/13/26,3:00 PM,Zürich,"1,234.5"\n'],
    ["a month's name", 'step,timestamp,city,loss\n1,"Apr 13, 2026 17:00 +02:00",Zürich,1234.5\n'],
    ["local time", clean.replace("15:00", "17:00"), "timezone=Europe/Zurich"],
    ["a spreadsheet's days", "step,timestamp,city,loss\n1,46125.625,Zürich,1234.5\n", "time_unit=excel"],
  ])("%s", async ([, file, options], { cupel }) => {
    await importFile(cupel, file, options);
    expect(await samplesOf(cupel, "loss")).toMatchObject([
      { value: 1234.5, step: 1, timestamp: "2026-04-13T15:00:00Z", tags: { city: "Zürich" } },
    ]);
  });

  test.for([
    ["timestamp,x\n03/04/2026,1\n", /"03\/04\/2026" in line 2.*"date_order"/],
    ["timestamp,x\n13/04/2026,1\n04/13/2026,1\n", /different orders/],
    ['step,x\n1,"1,234"\n', /"1,234" in line 2.*"decimal"/],
    ["step;x\n1;0.5\n2;0,5\n", /both "0.5" in line 2 and "0,5" in line 3/],
    ["1,2\n3,4\n", /no header/],
    ["x,x\n1,2\n", /two columns "x"/],
    ['x,y\n1,a\n2,"b\n', /line 3 opens a quote/],
    ['[{"x":1},', /bracket still open/],
    ["", /no rows/],
  ])("%j is refused", async ([file, cause], { cupel }) => {
    const { status, body } = await tryImport(cupel, file as string);
    expect(status).toBe(400);
    expect(body.error.message).toMatch(cause);
    expect(body.error.message).toMatch(/Nothing was imported\.$/);
  });

  test("evidence in the last line settles the first", async ({ cupel }) => {
    const file = `date;x;city\n${lines(12_000, () => "03/04/2026;1,234;Bern")}13/04/2026;0,5;Zürich\n`;
    await importFile(cupel, Buffer.from(file, "latin1"));
    const { rows } = await cupel.query({
      name: "x",
      aggregations: ["max"],
      group_by: ["city"],
      interval: "day",
    });
    expect(rows).toEqual([
      { group: { city: "Bern" }, timestamp: "2026-04-03T00:00:00Z", max: 1.234 },
      { group: { city: "Zürich" }, timestamp: "2026-04-13T00:00:00Z", max: 0.5 },
    ]);
  });

  test("text among numbers is rejected by its line, and the rest kept", async ({ cupel }) => {
    const reply = await importFile(cupel, 'x,y,note\n1,1,"two\nlines"\n2,2,\noops,3,\n');
    expect(reply).toMatchObject({ accepted: 5, rejected: 1, errors: [{ index: 5 }] });
    expect((await cupel.get("/api/v1/dead-letters")).dead_letters[0].payload).toContain("oops");
  });
});

describe("importing again", () => {
  const ones = (count) => `value\n${lines(count, () => 1)}`;
  const countOf = async (cupel, name = "n") => (await cupel.figures(name, ["count"])).count;

  test("equal rows all count, once, as the file grows", async ({ cupel }) => {
    for (const rows of [3, 3, 20_000, 20_000, 40_001, 3]) await importFile(cupel, ones(rows), "name=n");
    expect(await countOf(cupel)).toBe(40_001);
  });

  test("other options, or another ending, are other data", async ({ cupel }) => {
    for (const options of ["name=n", "name=n&tag.a=1", "name=n&tag.a=2", "name=m"])
      await importFile(cupel, ones(2), options);
    await importFile(cupel, "value\n1\n2\n", "name=n");
    expect([await countOf(cupel), await countOf(cupel, "m")]).toEqual([8, 2]);
  });

  test("a half-written line and a new column do not hide that a log has grown", async ({ cupel }) => {
    await importFile(cupel, '{"n":1}\n{"n":2}\n{"n":');
    expect(await importFile(cupel, "n,other\n1,\n2,\n3,9\n")).toMatchObject({ repeated_rows: 2 });
    expect(await countOf(cupel)).toBe(3);
  });

  test("an interrupted import is completed", async ({ cupel }) => {
    const file = ones(150_000);
    const hangUp = new AbortController();
    const request = { method: "POST", body: file, headers: cupel.headers, signal: hangUp.signal };
    const first = fetch(`${cupel.url}/api/v1/import?name=n`, request).catch(() => undefined);
    await eventually(() => countOf(cupel));
    hangUp.abort();
    await first;
    await importFile(cupel, file, "name=n");
    expect(await countOf(cupel)).toBe(150_000);
  });

  test("a dry run keeps nothing", async ({ cupel }) => {
    expect(await importFile(cupel, ones(2), "name=n&dry_run=true")).toMatchObject({ accepted: 2 });
    expect(await importFile(cupel, ones(2), "name=n")).toMatchObject({ repeated_rows: 0 });
    expect(await countOf(cupel)).toBe(2);
  });
});

test("the commands import files and export them", async ({ cupel, folder }) => {
  const remote = ["--url", cupel.url, "--tenant", cupel.headers["x-scope-orgid"]];
  const [good, unclear] = [join(folder, "good.csv"), join(folder, "unclear.csv")];
  writeFileSync(good, "timestamp,step,loss\n2026-01-02,1,0.5\n");
  writeFileSync(unclear, "date,loss\n03/04/2026,1\n");
  const imported = await runCupel(["import", unclear, good, "--tag", "run_id=r1", ...remote]);
  expect(imported.code).toBe(1);
  expect(imported.stderr).toContain("Set --date-order to dmy or mdy");
  expect(imported.stdout).toMatch(/loss +metric +1/);

  const exported = await runCupel(["export", "loss", "--format", "csv", "--tag", "run_id=r1", ...remote]);
  expect(exported.stdout.split("\n")[1]).toBe("loss,2026-01-02T00:00:00Z,0.5,1,gauge,,,,r1");
});

describe("pandas frames", () => {
  test.for([
    ["columns", '{"loss":{"0":0.5,"1":null,"2":0.3},"step":{"0":10,"1":20,"2":30}}'],
    ["index", '{"0":{"loss":0.5,"step":10},"1":{"loss":null,"step":20},"2":{"loss":0.3,"step":30}}'],
    ["split", '{"columns":["loss","step"],"index":[0,1,2],"data":[[0.5,10],[null,20],[0.3,30]]}'],
    ["columns, with the step for an index", '{"loss":{"10":0.5,"30":0.3}}'],
  ])("one saved by %s gives its rows", async ([, file], { cupel }) => {
    expect(await importFile(cupel, file)).toMatchObject({ accepted: 2, rejected: 0 });
    expect(await pairsOf(cupel, "loss")).toEqual([
      [10, 0.5],
      [30, 0.3],
    ]);
  });

  test.for(["1767323045000", "2026-01-02T03:04:05.000"])(
    "the index %s is a time",
    async (label, { cupel }) => {
      await importFile(cupel, JSON.stringify({ loss: { [label]: 0.5 } }));
      expect(await samplesOf(cupel, "loss")).toMatchObject([
        { timestamp: "2026-01-02T03:04:05Z", value: 0.5 },
      ]);
    },
  );

  test("nested results are no frame", async ({ cupel }) => {
    const reply = await importFile(cupel, '{"train":{"loss":0.5},"eval":{"loss":0.7}}');
    expect(rolesOf(reply)).toEqual({ "train.loss": "metric", "eval.loss": "metric" });
  });
});

test("a compact time without seconds is no epoch number", async ({ cupel }) => {
  await importFile(cupel, "timestamp,a\n202601020304,1\n");
  expect(await samplesOf(cupel, "a")).toMatchObject([{ timestamp: "2026-01-02T03:04:00Z" }]);
});

test.for(["1767323045,0.5\n1767323046,0.6\n", "step,a\n1,2,3\n2,3,4\n"])(
  "the refusal of %j asks for a whole header",
  async (file, { cupel }) => {
    const { status, body } = await tryImport(cupel, file);
    expect(status).toBe(400);
    expect(body.error.message).toContain("names every column");
  },
);
