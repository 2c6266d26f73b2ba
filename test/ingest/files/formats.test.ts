// The binary fixtures were written by PyTorch's SummaryWriter, TensorBoard's own summary functions, and pandas.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { strToU8, zipSync } from "fflate";
import { describe, expect } from "vitest";
import { exportBytes, importFile, pairsOf, rolesOf, samplesOf, tryImport } from "../../support/files.js";
import { test } from "../../support/fixtures.js";

const fixture = (name: string) => readFileSync(join(import.meta.dirname, "fixtures", name));
const valuesOf = async (cupel, name) => (await samplesOf(cupel, name)).map(({ value }) => value);
const jsonLines = (rows: object[]) => rows.map((row) => `${JSON.stringify(row)}\n`).join("");

describe("event files", () => {
  const events = fixture("tensors.tfevents");

  test("TensorFlow 2's scalars and hyperparameters are read", async ({ cupel }) => {
    expect(await importFile(cupel, events, "tag.run_id=r")).toMatchObject({
      accepted: 3,
      tool: "TensorBoard",
    });
    expect(await pairsOf(cupel, "epoch_loss")).toEqual([
      [0, 1.5],
      [1, 0.75],
      [2, "NaN"],
    ]);
    expect((await cupel.get("/api/v1/runs/r")).config).toEqual({ units: 16, optimizer: "sgd", bias: false });
  });

  test("a file that is imported as it is written counts each value once", async ({ cupel }) => {
    for (let size = 45; size < events.length; size += 53) await tryImport(cupel, events.subarray(0, size));
    await importFile(cupel, events);
    expect(await valuesOf(cupel, "epoch_loss")).toEqual([1.5, 0.75, "NaN"]);
  });

  test("a value that was damaged is rejected, and not stored", async ({ cupel }) => {
    const damaged = Buffer.from(events);
    damaged[damaged.indexOf(Buffer.from(Float32Array.of(0.75).buffer)) + 2]++;
    expect(await importFile(cupel, damaged)).toMatchObject({ accepted: 2, rejected: 1 });
  });
});

test.for(["zstd.parquet", "book.xlsx"])("%s is a table", async (name, { cupel }) => {
  await importFile(cupel, fixture(name));
  expect(await samplesOf(cupel, "loss")).toMatchObject([
    { timestamp: "2026-02-17T09:00:00.250Z", step: 1, value: 0.5, tags: { split: "train" } },
    { timestamp: "2026-02-17T09:01:00Z", step: 2, value: 0.25, tags: { split: "val" } },
  ]);
  expect((await tryImport(cupel, fixture(name).subarray(0, -30))).status).toBe(400);
});

test.for([
  ["parquet", "/api/v1/import"],
  ["influx", "/write"],
])("an export as %s comes back with its steps and NaNs", async ([format, route], { cupel, server }) => {
  await importFile(
    cupel,
    "timestamp,step,loss\n2026-01-02 03:04:05.000006,1,0.5\n2026-01-03,2,nan\n2026-01-04,3,-inf\n",
    "tag.run_id=r",
  );
  const other = server.newTenant();
  await other.request("POST", `${route}?wait=true`, await exportBytes(cupel, `format=${format}`));
  expect(String(await exportBytes(other, "format=jsonl&name=loss"))).toBe(
    String(await exportBytes(cupel, "format=jsonl&name=loss")),
  );
  expect(await pairsOf(other, "loss")).toEqual([
    [1, 0.5],
    [2, "NaN"],
    [3, "-Infinity"],
  ]);
});

test("a line's field `step` stays a metric of its own", async ({ cupel }) => {
  await cupel.call("POST", "/write?wait=true", "loss value=0.5,step=3i");
  expect(await cupel.figures("loss_step", ["last"])).toEqual({ last: 3 });
});

describe("what columns mean", () => {
  test("nvidia-smi's units are read, and its GPUs kept apart", async ({ cupel }) => {
    const file = `timestamp, index, pstate, utilization.gpu [%], power.draw [W]
2026/02/17 09:00:00.100, 0, P8, 0 %, 71.25 W
2026/02/17 09:00:00.102, 1, P0, 90 %, [N/A]
2026/02/17 09:00:01.100, 0, P0, 10 %, 80 W
`;
    expect(await importFile(cupel, file)).toMatchObject({ accepted: 5, rejected: 0 });
    const { rows } = await cupel.query({
      name: "utilization.gpu [%]",
      aggregations: ["mean"],
      group_by: ["index"],
    });
    expect(rows.map(({ mean }) => mean)).toEqual([5, 90]);
    expect(await valuesOf(cupel, "power.draw [W]")).toEqual([71.25, 80]);
  });

  test("units are converted to the column's first, and a model's size is none", async ({ cupel }) => {
    const reply = await importFile(
      cupel,
      "step,size,wait,share\n1,7B,250 ms,0%\n2,13B,1.10 s,5%\n3,7B,2min,0 %\n",
    );
    expect(rolesOf(reply)).toMatchObject({ size: "tag", wait: "metric", share: "metric" });
    expect(await valuesOf(cupel, "wait")).toEqual([250, 1100, 120_000]);
  });

  test("a learning rate stays a metric between rows of validation", async ({ cupel }) => {
    await importFile(cupel, "lr,step,loss,val\n,9,,1\n0.1,9,2,\n,19,,1\n0.05,19,1,\n");
    expect(await pairsOf(cupel, "lr")).toEqual([
      [9, 0.1],
      [19, 0.05],
    ]);
  });

  test.for(["time/total_timesteps", "updates", "Round", "train/global_step"])(
    "%s is the step",
    async (name, { cupel }) => {
      await importFile(cupel, `${name},reward\n10,1.5\n20,2.5\n`);
      expect(await pairsOf(cupel, "reward")).toEqual([
        [10, 1.5],
        [20, 2.5],
      ]);
    },
  );

  test("a log without a step says so, and names a likely column", async ({ cupel }) => {
    const { warnings } = await importFile(cupel, "seen,loss\n10,1.5\n20,0.5\n");
    expect(warnings).toEqual([expect.stringMatching(/"step_column", perhaps to "seen"/)]);
  });

  test("free text is left out, and a list of numbers kept", async ({ cupel }) => {
    const reply = await importFile(
      cupel,
      jsonLines([
        { epoch: 0, ap: [0.1, 0.2], question: "How many jars are there?", gpu: "Example GPU 80GB" },
      ]),
    );
    expect(reply.warnings).toEqual(['The free text of ["question"] was left out.']);
    expect(await samplesOf(cupel, "ap.1")).toEqual([
      expect.objectContaining({ value: 0.2, tags: { gpu: "Example GPU 80GB" } }),
    ]);
  });
});

describe("tools", () => {
  test("a monitor's episodes have their times and steps", async ({ cupel }) => {
    await importFile(cupel, '#{"t_start": 1771318800.5}\nr,l,t\n1.0,12,0.5\n3.0,30,1.75\n');
    expect(await samplesOf(cupel, "r")).toMatchObject([
      { step: 12, timestamp: "2026-02-17T09:00:01Z" },
      { step: 42, timestamp: "2026-02-17T09:00:02.250Z" },
    ]);
  });

  test("a W&B chart gives a run for each line", async ({ cupel }) => {
    const columns = ["a - b", "c"].flatMap((run) =>
      ["", "__MIN", "__MAX"].map((bound) => `${run} - loss${bound}`),
    );
    await importFile(cupel, `Step,${columns}\n0,2,1,3,5,4,6\n1,1,0,2,,,\n`);
    const { runs } = await cupel.get("/api/v1/runs");
    expect(
      runs.map(({ name, state, metrics }) => [name, state, Object.keys(metrics), metrics.loss.last]).sort(),
    ).toEqual([
      ["a - b", "finished", ["loss"], 1],
      ["c", "finished", ["loss"], 5],
    ]);
  });

  test("a W&B chart's axis may stand anywhere, and a bad cell is rejected", async ({ cupel }) => {
    const reply = await importFile(cupel, "a - loss,a - loss__MIN,Step\n2,2,5\noops,1,6\n");
    expect(reply).toMatchObject({ accepted: 1, errors: [{ index: 3 }] });
    expect(await pairsOf(cupel, "loss")).toEqual([[5, 2]]);
  });

  test("W&B's table gives a run for each row", async ({ cupel }) => {
    await importFile(
      cupel,
      "Name,State,Created,Runtime,lr,optimizer,loss\nfox,crashed,2026-02-17T09:00:00.000Z,60,0.1,adam,0.5\n",
    );
    expect(await cupel.get("/api/v1/runs/fox")).toMatchObject({
      state: "failed",
      duration_seconds: 60,
      config: { lr: 0.1, optimizer: "adam" },
      metrics: { loss: { last: 0.5 } },
    });
  });

  test.for([
    ['# TYPE depth gauge\ndepth{pool="a \\"b\\", }"} 3 1771318800000\ndepth{pool="c",} +Inf 1771318801000\n'],
    [
      JSON.stringify({
        status: "success",
        data: {
          resultType: "matrix",
          result: [
            { metric: { __name__: "depth", pool: 'a "b", }' }, values: [[1771318800, "3"]] },
            { metric: { __name__: "depth", pool: "c" }, values: [[1771318801, "+Inf"]] },
          ],
        },
      }),
    ],
  ])("Prometheus' %j", async ([file], { cupel }) => {
    await importFile(cupel, file);
    expect(await samplesOf(cupel, "depth")).toMatchObject([
      { value: 3, timestamp: "2026-02-17T09:00:00Z", tags: { pool: 'a "b", }' } },
      { value: "Infinity", tags: { pool: "c" } },
    ]);
  });

  test("Inspect's logs of two models are compared item by item", async ({ cupel }) => {
    const logOf = (model: string, isRight: (id: number) => boolean) => ({
      eval: { task: "sums", model, created: "2026-02-17T09:00:00+00:00" },
      samples: Array.from({ length: 40 }, (_, id) => ({
        id,
        input: "What is it?",
        scores: { match: { value: isRight(id) ? "C" : "I" } },
      })),
    });
    await importFile(
      cupel,
      JSON.stringify(
        logOf("a/small", (id) => id < 20),
        null,
        2,
      ),
    );
    const { samples, ...header } = logOf("b/large", (id) => id < 30);
    const entries = {
      "header.json": strToU8(JSON.stringify(header)),
      "summaries.json": strToU8(JSON.stringify(samples)),
    };
    await importFile(cupel, zipSync(entries));
    const { design, pairs } = await cupel.call("POST", "/api/v1/compare", { name: "match", by: "condition" });
    expect(design.paired_by).toContain("item_id");
    expect(pairs).toMatchObject([{ difference: 0.25, significant: true }]);
  });
});

describe("refusals", () => {
  test.for<[string | Uint8Array, string, RegExp]>([
    ["SQLite format 3\0", "", /SQLite/],
    [zipSync({ "model/data.pkl": new Uint8Array(1) }), "", /PyTorch checkpoint/],
    ["version https://git-lfs.github.com/spec/v1\nsize 12\n", "", /Git LFS/],
    ["loss,run=a value=1 1771318800\n", "", /line protocol.*\/write/],
    ["1771318800000 0.91 0\n1771318860000 0.62 1\n", "delimiter=%20&header_line=1", /MLflow/],
    ["2026-01-02,a,0.5\n2026-01-03,b,0.6\n", "header_line=1", /looks like data/],
    ["Epoch 1 loss 0.5\nEpoch 2 loss 0.4\n", "delimiter=%20&header_line=1", /looks like data/],
    ["step,x\n1,5 ms\n2,5 MiB\n", "", /measure different things/],
    ['{\n"rows": [\n{"a": NaN},\n{"a": 2,},\n{"a": 3}\n]\n}', "", /^Line 4:/],
    ['[\n{"a":\n oops,\n"b": 1}\n]', "", /^Line 3:/],
  ])("%j with %j names its cause", async ([file, options, cause], { cupel }) => {
    expect((await tryImport(cupel, file, options)).body.error.message).toMatch(cause);
  });

  test("a bad row inside a document is named by its own line", async ({ cupel }) => {
    const reply = await importFile(
      cupel,
      '{\n"a": [1],\n"rows": [\n{"step": 1, "x": 1},\n{"step": -2, "x": 2}\n]\n}',
    );
    expect(reply.errors).toMatchObject([{ index: 5 }]);
  });
});

test("a metric's name with spaces around it is warned of each time", async ({ cupel }) => {
  for (let time = 0; time < 2; time++) {
    const { warnings } = await cupel.call("POST", "/api/v1/events", [{ name: " loss ", value: 1 }]);
    expect(warnings).toEqual([expect.stringContaining("spaces around it")]);
  }
});
