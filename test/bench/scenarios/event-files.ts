// A folder of event files: `cupel import`, from its start until all can be queried, beside the reader that TensorBoard's
// Python backend loads them with. TensorBoard also writes the files.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { runCupel, startCupel } from "../../support/cupel.js";
import { projectRoot, scratchFolder } from "../../support/processes.js";
import { millisOf, using, type Bench } from "../bench.js";

const METRICS = 10;
const environment = join(projectRoot, ".cache/python-tensorboard");
const python = join(environment, "bin/python");

const WRITE = `
import math, os, sys
from tensorboard.compat.proto.event_pb2 import Event
from tensorboard.summary.writer.record_writer import RecordWriter
folder, (runs, steps, metrics) = sys.argv[1], map(int, sys.argv[2:])
for run in range(runs):
    os.makedirs(f"{folder}/run-{run}")
    with open(f"{folder}/run-{run}/events.out.tfevents.1767225600.host", "wb") as file:
        writer = RecordWriter(file)
        writer.write(Event(wall_time=1767225600, file_version="brain.Event:2").SerializeToString())
        for step in range(steps):
            for metric in range(metrics):
                event = Event(wall_time=1767225600 + step * 0.37, step=step)
                event.summary.value.add(tag=f"train/metric_{metric}", simple_value=math.sin(run + step * metrics + metric))
                writer.write(event.SerializeToString())
`;

/** Prints the number of scalars, and the milliseconds that loading took once Python and its modules had started. */
const READ = `
import sys, time
from tensorboard.backend.event_processing.event_multiplexer import EventMultiplexer
began = time.perf_counter()
reader = EventMultiplexer(size_guidance={"scalars": 0}).AddRunsFromDirectory(sys.argv[1])
reader.Reload()
millis = 1000 * (time.perf_counter() - began)
print(sum(len(reader.Scalars(run, tag)) for run, tags in reader.Runs().items() for tag in tags["scalars"]), millis)
`;

function runPython(...args: unknown[]) {
  return execFileSync(python, args.map(String), { encoding: "utf8", stdio: ["ignore", "pipe", "pipe"] });
}

function installTensorBoard() {
  if (existsSync(join(environment, "bin/tensorboard"))) return;
  execFileSync("python3", ["-m", "venv", environment]);
  runPython(
    "-m",
    "pip",
    "install",
    "--quiet",
    "-r",
    join(projectRoot, "test/requirements/apart/tensorboard.txt"),
  );
}

async function importMillis(folder: string, runs: number, scalars: number) {
  return using(startCupel(), async (cupel) => {
    const millis = await millisOf(async () => {
      const { code, stderr } = await runCupel(["import", folder, "--url", cupel.url]);
      assert.equal(code, 0, stderr);
    });
    const listed = (await cupel.get("/api/v1/runs?limit=1000")).runs;
    const counts = listed.flatMap(({ metrics }) =>
      Object.values<{ count: number }>(metrics).map(({ count }) => count),
    );
    assert.deepEqual([listed.length, counts.reduce((sum, count) => sum + count)], [runs, scalars]);
    return millis;
  });
}

async function compare(bench: Bench, runs: number, steps: number) {
  const folder = scratchFolder();
  const scalars = runs * steps * METRICS;
  try {
    runPython("-c", WRITE, folder.path, runs, steps, METRICS);
    const { cupel, tensorboard } = await bench.medians(async () => {
      const [count, millis] = runPython("-c", READ, folder.path).split(" ").map(Number);
      assert.equal(count, scalars);
      return { tensorboard: millis, cupel: await importMillis(folder.path, runs, scalars) };
    });
    const label = `${runs} runs of ${(steps * METRICS).toLocaleString("en")} scalars`;
    bench.report(`${label}: Cupel`, scalars / (cupel / 1000), "scalars/s");
    bench.report(`${label}: TensorBoard's reader`, scalars / (tensorboard / 1000), "scalars/s");
    bench.report(`${label}: Cupel's rate over TensorBoard's`, tensorboard / cupel, "times", { atLeast: 1 });
  } finally {
    folder.remove();
  }
}

export async function run(bench: Bench) {
  installTensorBoard();
  await compare(bench, 2 + bench.sized(8), bench.sized(5000, 10));
  await compare(bench, bench.sized(100, 2), bench.sized(200, 10));
}
