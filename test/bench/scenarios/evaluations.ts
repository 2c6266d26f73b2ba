import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import type { Api } from "../../support/api.js";
import { addressOf, pythonPath } from "../../support/clients.js";
import { startCupel } from "../../support/cupel.js";
import { Program, scratchFolder } from "../../support/processes.js";
import { using, type Bench } from "../bench.js";

// The conditions do nothing, so all the time is the harness's. It is taken until the last task has ended, and again
// with the delivery and the verdict. Memory is what is still held at the last task.
const javascript = `
  import { evaluate } from "cupel/eval";
  const [dataset, tasks] = process.argv.slice(1);
  let [ended, working, held] = [0];
  const began = performance.now();
  const afterCondition = () => {
    if (++ended < tasks) return;
    working = performance.now() - began;
    gc();
    held = process.memoryUsage().heapUsed + process.memoryUsage().arrayBuffers;
  };
  const { comparison } = await evaluate({
    dataset, quiet: true, hooks: { afterCondition },
    conditions: { a: (item) => item.input, b: (item) => item.input % 7 },
    scorers: { accuracy: (output, item) => output === item.input },
  });
  console.log(JSON.stringify([comparison.progress.done, working, performance.now() - began, held]));`;

const python = `
import itertools, json, resource, sys, time, cupel
dataset, tasks = sys.argv[1:]
ended, figures, began = itertools.count(1), [], time.perf_counter()
def after_condition():
    if next(ended) == int(tasks):
        pages = int(open("/proc/self/statm").read().split()[1])
        figures.extend([1000 * (time.perf_counter() - began), pages * resource.getpagesize()])
result = cupel.evaluate(
    dataset=dataset, quiet=True, hooks={"after_condition": after_condition},
    conditions={"a": lambda item: item["input"], "b": lambda item: item["input"] % 7},
    scorers={"accuracy": lambda output, item: output == item["input"]})
print(json.dumps([result.comparison["progress"]["done"], figures[0], 1000 * (time.perf_counter() - began), figures[1]]))`;

const harnesses = {
  TypeScript: [process.execPath, "--expose-gc", "--input-type=module", "--eval", javascript],
  Python: ["python3", "-c", python],
};

async function measure([command, ...words]: string[], cupel: Api, tasks: number) {
  const folder = scratchFolder();
  try {
    const dataset = join(folder.path, "items.jsonl");
    writeFileSync(dataset, Array.from({ length: tasks / 2 }, (_, input) => `{"input": ${input}}\n`).join(""));
    const env = { ...addressOf(cupel), ...pythonPath, CUPEL_EVAL_DIR: folder.path };
    const { code, stdout, stderr } = await new Program(command, [...words, dataset, `${tasks}`], {
      env,
    }).finished();
    assert.equal(code, 0, stderr);
    const [done, working, whole, held] = JSON.parse(stdout);
    assert.equal(done, tasks);
    return { working: working / tasks, whole: whole / tasks, held: held / 2 ** 20 };
  } finally {
    folder.remove();
  }
}

export async function run(bench: Bench) {
  const [few, many] = [2 * bench.sized(5000, 2), 2 * bench.sized(50_000, 4)];
  await using(startCupel(), async (server) => {
    for (const [language, command] of Object.entries(harnesses)) {
      const small = await measure(command, server.newTenant(), few);
      const large = await measure(command, server.newTenant(), many);
      bench.report(`${language}: overhead of each of ${many} tasks`, large.working, "ms", { atMost: 1 });
      bench.report(`${language}: the same, with delivery and the verdict`, large.whole, "ms");
      bench.report(`${language}: memory after ${few} tasks`, small.held, "MiB");
      bench.report(`${language}: memory after ${many} tasks`, large.held, "MiB", {
        // A tenth allows for the collector's whims.
        atMost: Math.ceil(small.held * 1.1),
      });
    }
  });
}
