import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect } from "vitest";
import { test } from "../support/fixtures.js";
import { Program, projectRoot } from "../support/processes.js";
import { hasPython, python } from "../support/python.js";
import { plainClient, startListener } from "./players.js";

async function sentBy(code: string) {
  const listener = await startListener();
  const env = { ...plainClient, CUPEL_URL: listener.url };
  expect(await new Program(python, ["-c", code], { env }).finished()).toMatchObject({ code: 0 });
  return listener.events();
}

describe.skipIf(!hasPython("numpy", "setuptools", "wheel"))("the Python client", () => {
  test("takes NumPy scalars and anything with item(), and survives the rest", async () => {
    const sent = await sentBy(`
import argparse, cupel, numpy as np
class Tensor:
    def item(self): return 0.25
class Hostile:
    def __str__(self): raise RuntimeError("no")
run = cupel.start_run(config=argparse.Namespace(lr=np.float32(0.5), sizes=np.arange(2)))
run.log({"a": np.float32(0.5), "b": np.int64(3), "c": np.float64("nan"), "d": np.array([2.0]), 5: Tensor()}, step=np.int64(7))
run.log({"row": np.arange(2), "e": np.bool_(True)})
run.log({"odd": Hostile()})
run.log({"lost": 1}, step="x")
`);
    expect(sent[1].metadata.config).toEqual({ lr: 0.5, sizes: [0, 1] });
    expect(sent.filter(({ type }) => !type).map(({ name, value, step }) => [name, value, step])).toEqual([
      ["a", 0.5, 7],
      ["b", 3, 7],
      ["c", "NaN", 7],
      ["d", 2, 7],
      ["5", 0.25, 7],
      ["e", 1, 8],
    ]);
    expect(sent.slice(-4).map(({ metadata }) => metadata)).toEqual([
      { values: { row: [0, 1] } },
      { values: { odd: "[unreadable]" } },
      undefined,
      { dropped: 1 },
    ]);
  });

  test("misuse names the call, the argument and the fix, and does not raise", async () => {
    const listener = await startListener();
    const code = `
import cupel
client = cupel.Client(batch_size="5")
client.gauge(1, "lost")
client.histogram("lost", [1, 2])
client.event("lost", metadata="text")
run = client.start_run(tags=["lost"])
run.log("lost", 1)
run.log({"lost": 1}, step="3")
run.restore("lost", -1)
run.log_chunks("lost", {"weight": 1}, 1)
client.flush("5")
`;
    const env = { ...plainClient, CUPEL_URL: listener.url };
    const program = await new Program(python, ["-c", code], { env }).finished();
    expect(program.code).toBe(0);
    expect(program.stderr.trim().replaceAll("cupel: ", "").split("\n")).toEqual([
      'Client(): "batch_size" is of type str. Pass a number.',
      'gauge(): "name" is of type int. Pass a string.',
      'histogram(): the value of "lost" is of type list. Pass a single number.',
      'event(): "metadata" is of type str. Pass a dict.',
      'start_run(): "tags" is of type list. Pass a dict.',
      'run.log(): "values" is of type str. Pass a dict such as {"loss": 0.5}.',
      'run.log(): "step" is of type str. Pass a whole number from 0.',
      'run.restore(): "step" is negative. Pass a whole number from 0.',
      'run.log_chunks(): "chunks" is of type dict. Pass a list of dicts with "weight" and "metrics".',
      'flush(): "timeout" is of type str. Pass a number of seconds.',
    ]);
    const names = listener.events().map(({ name }) => name);
    expect(names).toEqual(["session.start", "run.start", "run.finish", "session.end"]);
  });

  test("after a fork, parent and children each send their own, and only the parent ends the run", async () => {
    const sent = await sentBy(`
import cupel, multiprocessing, os, sys
with cupel.start_run() as run:
    run.log({"before": 1})
    if os.fork() == 0:
        run.log({"forked": 1})
        sys.exit()
    os.wait()
    worker = multiprocessing.get_context("fork").Process(target=run.log, args=({"worker": 1},))
    worker.start()
    worker.join()
    run.log({"after": 1})
`);
    const names = [
      "after",
      "before",
      "forked",
      "run.finish",
      "run.start",
      "session.end",
      "session.start",
      "worker",
    ];
    expect(sent.map(({ name }) => name).sort()).toEqual(names);
  });

  test("finds a user's error among causes", async () => {
    const sent = await sentBy(`
import cupel
missing = LookupError("no model")
missing.status_code = 404
error = RuntimeError("wrapped")
error.__cause__ = missing
cupel.Client().log_exception(error)
`);
    expect(sent[1]).toMatchObject({
      severity: "warning",
      metadata: { user_error: { message: "no model", status: 404 } },
    });
  });

  test("installs with pip, and needs only the standard library", async ({ folder }) => {
    const [source, target] = [join(folder, "source"), join(folder, "target")];
    // Other tests may be writing to the cache just now.
    const filter = (path: string) => !path.endsWith("__pycache__");
    cpSync(join(projectRoot, "client/python"), source, { recursive: true, filter });
    const flags = ["--no-index", "--no-build-isolation", "--disable-pip-version-check", "--target", target];
    expect(await new Program(python, ["-m", "pip", "install", ...flags, source]).finished()).toMatchObject({
      code: 0,
    });
    expect(readFileSync(join(target, "cupel/py.typed"), "utf8")).toBe("");
    const env = { PYTHONPATH: target };
    const { stdout } = await new Program(python, ["-S", "-m", "cupel", "--help"], {
      env,
      cwd: folder,
    }).finished();
    expect(stdout).toContain("send-spool");
  });
});
