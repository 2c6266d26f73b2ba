import { appendFileSync, cpSync, mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect } from "vitest";
import type { Api } from "../../support/api.js";
import { runCupel, spawnCupel } from "../../support/cupel.js";
import { importFile, pairsOf, samplesOf } from "../../support/files.js";
import { test } from "../../support/fixtures.js";
import { eventually } from "../../support/processes.js";

const fixtures = join(import.meta.dirname, "fixtures");
const jsonLines = (rows: object[]) => rows.map((row) => `${JSON.stringify(row)}\n`).join("");
const commandOf = (cupel: Api, args: string[]) => [
  "import",
  ...args,
  "--url",
  cupel.url,
  "--tenant",
  cupel.headers["x-scope-orgid"],
];

async function runImport(cupel: Api, ...args: string[]) {
  const { code, stdout, stderr } = await runCupel(commandOf(cupel, args));
  expect({ code, stderr }).toEqual({ code: 0, stderr: "" });
  return stdout;
}

/** Gives the files' whole paths. */
function write(folder: string, files: Record<string, string>) {
  return Object.entries(files).map(([name, text]) => {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), text);
    return join(folder, name);
  });
}

async function runsOf(cupel: Api) {
  const { runs } = await cupel.get("/api/v1/runs");
  return Object.fromEntries(runs.map((run) => [run.name, run]));
}

const stateAt = (steps: number[]) =>
  JSON.stringify(
    {
      global_step: steps.at(-1),
      max_steps: 1000,
      log_history: steps.map((step) => ({ step, loss: 1 / step })),
    },
    null,
    2,
  );
const trial = {
  training_iteration: 1,
  time_this_iter_s: 2,
  timestamp: 1771318800,
  pid: 7,
  done: false,
  score: 0.5,
};
const mlflowRun = `mlruns/1/${"ab".repeat(16)}`;

test("each tool's folder is a run, once, until the import is undone", async ({ cupel, folder }) => {
  write(folder, {
    "lightning/version_0/metrics.csv": "epoch,step,loss\n0,9,1.0\n1,19,0.5\n",
    "lightning/version_0/hparams.yaml": "lr: 0.1\napi_key: abc\nshape: !!python/tuple\n- 1\n- 2\n",
    "lightning/version_1/metrics.csv": "epoch,step,loss\n0,9,1.0\n1,19,0.5\n",
    "bert/checkpoint-900/trainer_state.json": stateAt([900]),
    "bert/checkpoint-1000/trainer_state.json": stateAt([900, 1000]),
    "mlruns/1/meta.yaml": "name: sweep\n",
    [`${mlflowRun}/meta.yaml`]:
      "run_id: x\nrun_name: calm\nstatus: 4\nstart_time: 1771318700000\nend_time: 1771318900000\n",
    [`${mlflowRun}/metrics/val/loss`]: "1771318800000 0.9 0\n1771318860000 0.6 1\n",
    [`${mlflowRun}/params/lr`]: "0.3",
    [`${mlflowRun}/tags/team`]: "vision",
    "ray/trial_0/result.json": jsonLines([{ ...trial, experiment_id: "f00", config: { lr: 0.2 } }]),
    "ray/trial_0/progress.csv": `${Object.keys(trial)}\n${Object.values(trial)}\n`,
    "ray/trial_0/params.json": '{"lr": 0.2}',
    "ray/trial_0/error.txt": "Failure # 1",
    "ppo/progress.csv": "time/iterations,time/total_timesteps,rollout/ep_rew_mean\n1,2048,21.5\n",
    "ppo/0.monitor.csv": '#{"t_start": 1771318800.5, "env_id": "Pole-v1"}\nr,l,t\n12.0,12,0.5\n',
    "detect/train/args.yaml": "imgsz: 640\n",
    "detect/train/results.csv": "   epoch,   train/box_loss,   metrics/mAP50(B)\n   1,   1.2,   0.4\n",
    "mm/20260217_090000/vis_data/scalars.json": jsonLines([{ lr: 0.1, loss: 2, step: 50 }]),
    "mm/20260217_090000/vis_data/20260217_090000.json": jsonLines([{ lr: 0.1, loss: 2, step: 50 }]),
    "mm/20260217_090000/vis_data/config.py":
      "seed = 3\noptim_wrapper = dict(\n    optimizer=dict(lr=0.02, type='SGD'))\n",
    "downloads/run-base-tag-loss.csv": "Wall time,Step,Value\n1771318800.25,0,2.5\n",
    "own/seed1.csv": "step,loss\n0,2\n1,1\n",
    "own/seed2.csv": "step,loss\n0,3\n1,2\n",
    "own/people.csv": "name,age\nAda,36\n",
  });
  cpSync(join(fixtures, "pytorch"), join(folder, "torch"), { recursive: true });
  for (const phase of ["train", "validation"])
    cpSync(join(fixtures, "tensors.tfevents"), join(folder, "keras", phase, "events.out.tfevents.1.host.v2"));
  symlinkSync(join(folder, "torch"), join(folder, "latest"));

  const output = await runImport(cupel, folder);
  expect(output).toContain("Left out: own/people.csv");
  const runs = await runsOf(cupel);
  const expected = {
    "lightning/version_0": { state: "finished", last_step: 19, config: { lr: 0.1, shape: [1, 2] } },
    "lightning/version_1": { metrics: { loss: { count: 2 } } },
    bert: { state: "finished", config: { max_steps: 1000 }, metrics: { loss: { count: 2, last: 0.001 } } },
    calm: {
      run_id: "ab".repeat(16),
      experiment_id: "sweep",
      state: "failed",
      duration_seconds: 200,
      config: { lr: "0.3" },
      labels: { team: "vision" },
      metrics: { "val/loss": { last: 0.6 } },
    },
    "ray/trial_0": {
      state: "failed",
      experiment_id: null,
      config: { lr: 0.2 },
      metrics: { score: { count: 1 } },
    },
    ppo: { last_step: 2048, config: { env_id: "Pole-v1" }, metrics: { r: { last: 12 } } },
    "detect/train": { config: { imgsz: 640 }, metrics: { "metrics/mAP50(B)": { last: 0.4 } } },
    "mm/20260217_090000": { config: { seed: 3, lr: 0.02 }, metrics: { loss: { count: 1 } } },
    base: { started_at: "2026-02-17T09:00:00.250Z", metrics: { loss: { last: 2.5 } } },
    "own/seed1": { metrics: { loss: { last: 1 } } },
    "own/seed2": { metrics: { loss: { last: 2 } } },
    torch: {
      config: { lr: 0.1, optimizer: "adam" },
      metrics: { "train/loss": { count: 3, max: 1 }, accuracy: { last: 0.5 }, "pair/b": { last: -2 } },
    },
    keras: {
      config: { units: 16 },
      metrics: { "train/epoch_loss": { count: 2 }, "validation/epoch_loss": { count: 2 } },
    },
  };
  expect(Object.keys(runs).sort()).toEqual(Object.keys(expected).sort());
  expect(runs).toMatchObject(expected);
  expect(JSON.stringify(runs["lightning/version_0"].config)).not.toContain("abc");

  const countSamples = async () => (await cupel.get("/api/v1/stats")).samples;
  const samples = await countSamples();
  expect(await runImport(cupel, folder)).not.toContain("--undo");
  expect(await countSamples()).toBe(samples);
  await runImport(cupel, "--undo", /--undo (\S+)/.exec(output)![1]);
  expect(await runsOf(cupel)).toEqual({});
  await runImport(cupel, folder);
  expect(await runsOf(cupel)).toMatchObject(expected);
  expect(await countSamples()).toBe(samples);
});

test("named files that share their steps are runs, and parts of one series join", async ({
  cupel,
  folder,
}) => {
  await runImport(
    cupel,
    ...write(folder, { "1.csv": "step,x\n0,1\n5,2\n9,3\n", "2.csv": "step,x\n9,4\n20,5\n" }),
  );
  expect(await runsOf(cupel)).toEqual({});
  expect(await pairsOf(cupel, "x")).toHaveLength(5);
  await runImport(
    cupel,
    ...write(folder, { "a/log.csv": "step,y\n0,1\n1,2\n", "b/log.csv": "step,y\n0,1\n1,4\n" }),
  );
  expect(await runsOf(cupel)).toMatchObject({
    a: { metrics: { y: { last: 2 } } },
    b: { metrics: { y: { last: 4 } } },
  });
  const { warnings } = await importFile(cupel, "step,x\n0,7\n9,8\n");
  expect(warnings).toEqual([expect.stringContaining("the two files merge")]);
});

test("the same rows with other options are pointed out, and replaced on request", async ({
  cupel,
  folder,
}) => {
  const [file] = write(folder, { "log.csv": "epoch,loss\n0,1.0\n1,0.5" });
  await runImport(cupel, file);
  expect(await runImport(cupel, file, "--tag", "run_id=r")).toMatch(/other options[^]*--replace/);
  await runImport(cupel, file, "--tag", "run_id=r", "--replace");
  expect((await samplesOf(cupel, "loss")).map(({ tags }) => tags)).toEqual([
    { run_id: "r" },
    { run_id: "r" },
  ]);
});

test("a log counts once, wherever its last line was cut", async ({ cupel }) => {
  const file = "epoch,accuracy,loss\n0,0.51,1.21\n1,0.67,0.93\n2,0.78,0.71\n";
  for (const cut of ["1,0.6", "1,0.67,0.9", "0.93", "2,0.78,"])
    await importFile(cupel, file.slice(0, file.indexOf(cut) + cut.length));
  await importFile(cupel, file);
  expect(await pairsOf(cupel, "accuracy")).toEqual([
    [0, 0.51],
    [1, 0.67],
    [2, 0.78],
  ]);
  expect(await pairsOf(cupel, "loss")).toEqual([
    [0, 1.21],
    [1, 0.93],
    [2, 0.71],
  ]);
});

test("lm-eval's files of two models give a paired verdict", async ({ cupel, folder }) => {
  const date = "2026-02-17T09-00-00.123456";
  for (const [model, right] of [
    ["small", 10],
    ["tall", 15],
  ] as const) {
    const item = (doc_id: number) => ({
      doc_id,
      doc: { question: "Why?" },
      target: 1,
      resps: [["A"]],
      metrics: ["acc"],
      acc: Number(doc_id < right),
    });
    const items = jsonLines(Array.from({ length: 20 }, (_, id) => item(id)));
    const scores = { alias: "x", "acc,none": right / 20 };
    write(join(folder, `org__${model}`), {
      [`samples_arc_easy_${date}.jsonl`]: items,
      [`samples_piqa_${date}.jsonl`]: items,
      [`results_${date}.json`]: JSON.stringify({
        results: { arc_easy: scores, piqa: scores },
        model_name: `org/${model}`,
      }),
    });
  }
  await runImport(cupel, folder);
  const { design, groups, pairs } = await cupel.call("POST", "/api/v1/compare", {
    name: "acc",
    by: "condition",
  });
  expect(groups).toMatchObject([
    { name: "org/small", n: 40 },
    { name: "org/tall", n: 40 },
  ]);
  expect(design.paired_by).toContain("item_id");
  expect(pairs).toMatchObject([{ difference: 0.25, significant: true }]);
  expect((await samplesOf(cupel, "summary/acc")).map(({ tags }) => tags.task)).toContain("arc_easy");
});

test("a watch follows a folder as training writes to it", async ({ cupel, folder }) => {
  const watch = spawnCupel(commandOf(cupel, [join(folder, "logs"), "--watch"]));
  try {
    await watch.waitForOutput(/Watching/);
    const [file] = write(folder, { "logs/version_0/metrics.csv": "step,loss\n0,2.5\n1,1.2" });
    await eventually(async () => expect(await runsOf(cupel)).toHaveProperty("version_0"));
    expect(await pairsOf(cupel, "loss")).toEqual([[0, 2.5]]);
    appendFileSync(file, "5\n2,0.5\n");
    await eventually(async () => expect(await pairsOf(cupel, "loss")).toContainEqual([2, 0.5]));
    expect(await pairsOf(cupel, "loss")).toEqual([
      [0, 2.5],
      [1, 1.25],
      [2, 0.5],
    ]);
    expect(Object.values(await runsOf(cupel))).toMatchObject([{ state: "running" }]);
  } finally {
    await watch.stop();
  }
});
