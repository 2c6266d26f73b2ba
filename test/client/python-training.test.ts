// What the Python client does with the objects, workers and endings of real training programs.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect } from "vitest";
import { addressOf } from "../support/clients.js";
import { test } from "../support/fixtures.js";
import { eventually, Program } from "../support/processes.js";
import { hasPython, python } from "../support/python.js";
import { plainClient, startListener, startPython } from "./players.js";

async function sentBy(code: string, env = {}) {
  const listener = await startListener();
  const program = startPython(code, { CUPEL_URL: listener.url, ...env });
  const ended = await program.finished();
  return { ...ended, signal: program.child.signalCode, events: listener.events() };
}

const named = (events, wanted: string) => events.filter(({ name }) => name === wanted);
const endings = (events) =>
  events
    .filter(({ name }) => /^run\.(finish|fail|kill)$/.test(name))
    .map(({ name, metadata }) => metadata?.error_message ?? name);

describe.skipIf(!hasPython("omegaconf", "pydantic", "pandas", "PIL", "psutil"))("the Python client", () => {
  test("keeps every kind of configuration", async () => {
    const { events, stderr } = await sentBy(`
import collections, dataclasses, enum, pathlib, types, cupel, pydantic
from omegaconf import OmegaConf
class Inner(pydantic.BaseModel):
    layers: list[int] = [64, 32]
    key: pydantic.SecretStr = pydantic.SecretStr("k")
class Model(pydantic.BaseModel):
    lr: float = 0.1
    inner: Inner = Inner()
class Schedule(enum.Enum):
    LINEAR = "linear"
@dataclasses.dataclass
class Arguments:
    hub_token: str = "hf_invented"
    schedule: Schedule = Schedule.LINEAR
class Plain:
    lr = 0.1
    def __init__(self): self.seed = 2**63 + 12345
    @property
    def costly(self): raise RuntimeError
class Hostile:
    def __str__(self): raise RuntimeError
for config in [
    Model(), types.SimpleNamespace(lr=0.1, optimizer=types.SimpleNamespace(beta=0.9)), Arguments(), Plain(), Plain,
    OmegaConf.create({"layers": [64, "???", {"a": "\${lr}"}], "lr": 0.1, "ckpt": "???", "out": "\${absent}"}),
    collections.namedtuple("Pair", "a b")(1, pathlib.Path("/x")), "config.yaml",
    {"bad": Hostile(), "loss": collections.OrderedDict, "ids": list(range(2000)), "lr": float("nan")},
]:
    cupel.start_run(config=config)
`);
    expect(named(events, "run.start").map(({ metadata }) => metadata.config)).toEqual([
      { lr: 0.1, inner: { layers: [64, 32], key: "**********" } },
      { lr: 0.1, optimizer: { beta: 0.9 } },
      { hub_token: "[redacted]", schedule: "linear" },
      { lr: 0.1, seed: "9223372036854788153" },
      { lr: 0.1 },
      { layers: [64, "???", { a: 0.1 }], lr: 0.1, ckpt: "???", out: "${absent}" },
      { a: 1, b: "/x" },
      { value: "config.yaml" },
      { bad: "[unreadable]", loss: "collections.OrderedDict", ids: "[list of 2000 items]", lr: "NaN" },
    ]);
    expect(stderr).toMatch(
      /"bad" in the configuration cannot be read.*\n.*"ids" in the configuration has over/,
    );
  });

  test("never reads a large array, and says that it is not charted", async () => {
    const { events, stderr } = await sentBy(`
import cupel
class Batch:
    shape = (8, 3, 224, 224)
    def tolist(self): raise SystemExit("it was read")
cupel.start_run().log({"images": Batch(), "lr": [0.1]})
`);
    expect(stderr).toContain('"images" is an array, and arrays are not charted');
    expect(named(events, "lr")).toMatchObject([{ value: 0.1 }]);
    expect(named(events, "run.note")[0].metadata.values).toEqual({
      images: "[array of shape (8, 3, 224, 224)]",
    });
  });

  test.for([
    ["sys.exit(main() or 'no data')", 1, "no data"],
    ["main(); exit(2)", 2, "The process ended with code 2."],
    ["main(); sys.exit(0)", 0, "run.finish"],
    ["main()\ntry: sys.exit(1)\nexcept SystemExit: pass", 0, "run.finish"],
    [
      "worker = multiprocessing.get_context('fork').Process(target=lambda: main() or 1 / 0); worker.start()",
      0,
      "division by zero",
    ],
  ] as const)("sees how the program ends: %s", async ([ending, status, outcome]) => {
    const { code, events } = await sentBy(
      `import cupel, multiprocessing, sys\ndef main(): cupel.start_run()\n${ending}`,
    );
    expect([code, endings(events)]).toEqual([status, [outcome]]);
  });

  test("dies of SIGTERM, with its run saved, while the main thread is in native code", async () => {
    const { signal, events } = await sentBy(`
import cupel, hashlib, os, signal, threading
cupel.start_run().log({"loss": 1})
threading.Timer(0.1, os.kill, (os.getpid(), signal.SIGTERM)).start()
hashlib.pbkdf2_hmac("sha512", b"a", b"b", 2**31 - 1)
`);
    expect([signal, endings(events), named(events, "loss").length]).toEqual(["SIGTERM", ["run.kill"], 1]);
  });

  test("takes a SIGTERM that the program survives as the reason for its end, unless it resumes", async () => {
    const { code, events } = await sentBy(`
import cupel, os, signal
signal.signal(signal.SIGTERM, lambda *_: None)
for resumes in (False, True):
    with cupel.start_run() as run:
        os.kill(os.getpid(), signal.SIGTERM)
        run.checkpoint("last")
        if resumes: run.resume()
`);
    expect([code, endings(events)]).toEqual([0, ["run.kill", "run.kill", "run.kill", "run.finish"]]);
  });

  test("passes a run to workers, whose end by SIGTERM is not the run's", async ({ cupel, folder }) => {
    const script = join(folder, "pool.py");
    writeFileSync(
      script,
      `
import multiprocessing, os, pickle, cupel
def work(run, rank):
    os.environ.update(RANK=str(rank), WORLD_SIZE="2")
    run.log({"loss": 10 + rank}, step=0)
if __name__ == "__main__":
    with cupel.Client(wait=True).start_run("r") as run:
        assert os.environ["CUPEL_API_KEY"].encode() not in pickle.dumps(run)
        for rank, method in enumerate(["spawn", "fork"]):
            with multiprocessing.get_context(method).Pool(1) as pool:
                pool.apply(work, (run, rank))
`,
    );
    const env = { ...plainClient, ...addressOf(cupel), CUPEL_API_KEY: "invented-key" };
    expect(await new Program(python, [script], { env }).finished()).toMatchObject({ code: 0, stderr: "" });
    expect((await cupel.get("/api/v1/runs/r")).state).toBe("finished");
    const { rows } = await cupel.query({ name: "loss", aggregations: ["sum"], group_by: ["rank"] });
    expect(rows.map(({ sum }) => sum)).toEqual([10, 11]);
  });

  test("gives ranks that share only a parent one run, and the next job another", async () => {
    const ids: string[] = [];
    for (const RANK of ["1", "0", "0", "1"]) {
      const env = {
        RANK,
        WORLD_SIZE: "2",
        MASTER_ADDR: "127.0.0.1",
        MASTER_PORT: "29500",
        CUPEL_DISABLED: "1",
      };
      ids.push((await startPython("import cupel; print(cupel.start_run().id)", env).finished()).stdout);
    }
    expect(ids.map((id) => ids.indexOf(id))).toEqual([0, 0, 2, 2]);
  });

  test("samples the CPU, the memory and each GPU, without steps", async ({ folder, onTestFinished }) => {
    // No machine that runs the tests has a card. This one has no gauge of power.
    writeFileSync(
      join(folder, "pynvml.py"),
      `
from types import SimpleNamespace as Reading
class NVMLError(Exception): pass
NVML_TEMPERATURE_GPU = 0
def nvmlInit(): pass
def nvmlDeviceGetCount(): return 1
def nvmlDeviceGetHandleByIndex(index): return index
def nvmlDeviceGetUtilizationRates(device): return Reading(gpu=80)
def nvmlDeviceGetMemoryInfo(device): return Reading(used=2_000_000)
def nvmlDeviceGetPowerUsage(device): raise NVMLError
def nvmlDeviceGetTemperature(device, sensor): return 60
`,
    );
    const listener = await startListener();
    const code = "import cupel; cupel.Client(system_interval=0.05, flush_interval=0.05).start_run(); input()";
    const program = startPython(code, { CUPEL_URL: listener.url, CUPEL_OMIT: "git" }, folder);
    onTestFinished(async () => void (await program.stop()));
    await eventually(() => {
      const samples = listener.events().filter(({ type, step }) => !type && step === undefined);
      expect(Object.fromEntries(samples.map(({ name, value }) => [name, value]))).toEqual({
        "system/cpu_percent": expect.any(Number),
        "system/process_cpu_percent": expect.any(Number),
        "system/memory_percent": expect.any(Number),
        "system/process_memory_mb": expect.toSatisfy((size) => size > 5 && size < 500),
        "system/gpu_0_percent": 80,
        "system/gpu_0_memory_mb": 2,
        "system/gpu_0_celsius": 60,
      });
    });
  });

  test("logs images and frames as they were at the call, and reads everything back", async ({
    cupel,
    folder,
  }) => {
    const code = `
import json, cupel, numpy, pandas, PIL.Image
client = cupel.Client(wait=True)
for arm, finals in {"a": [1, 2, 3], "b": [5, 6, 7]}.items():
    for final in finals:
        with client.start_run(f"{arm}/{final}", config={"seed": final}, tags={"arm": arm}) as run:
            run.log({"loss": float("nan")})
            run.log({"loss": final})
pixels, frame = numpy.zeros((3, 2, 5)), pandas.DataFrame({"x": [1, 2]})
pixels[0] = 1
run.log({"red": cupel.Image(pixels), "grey": [PIL.Image.new("L", (1, 1), 7)], "rows": frame}, step=1)
pixels[:], frame["x"] = 0, 0
assert client.flush()

api = client.api
picture = PIL.Image.open(api.download("b/7", "red/step-00000001.png", "red.png"))
try:
    api.run("none")
except cupel.ApiError as error:
    refusal = [error.status, error.code]
print(json.dumps({
    "picture": [picture.size, picture.getpixel((0, 0))],
    "rows": api.download("b/7", "rows/step-00000001.csv", "rows.csv").read_text(),
    "files": list(api.artifacts("b/7").path),
    "runs": api.runs("metrics.loss > 5")[["run_id", "config.seed", "metrics.loss"]].values.tolist(),
    "zone": str(api.runs(limit=2).started_at.dt.tz),
    "none": api.runs(experiment_id="none").empty,
    "curve": api.curves(["a/1", "b/5"], "loss").value.fillna(-1).tolist(),
    "means": api.query("loss", aggregations=["mean"], group_by=["arm"]).values.tolist(),
    "pair": api.compare("loss", "arm", per="run_id", baseline="a")[["difference", "low"]].values[0].tolist(),
    "plain": cupel.Api(frames=False).query("loss", aggregations=["count"]),
    "refusal": refusal,
}))`;
    const { stdout, stderr } = await startPython(code, addressOf(cupel), folder).finished();
    expect(stdout, stderr).not.toBe("");
    expect(JSON.parse(stdout)).toEqual({
      picture: [
        [5, 2],
        [255, 0, 0],
      ],
      rows: "x\n1\n2\n",
      files: ["grey/0/step-00000001.png", "red/step-00000001.png", "rows/step-00000001.csv"],
      runs: [
        ["b/7", 7, 7],
        ["b/6", 6, 6],
      ],
      zone: "UTC",
      none: true,
      curve: [-1, 1, -1, 5],
      means: [
        ["a", 2],
        ["b", 6],
      ],
      // 4 − 2.7764 · √(2 / 3), with t from the table for four degrees of freedom.
      pair: [4, expect.closeTo(1.733, 3)],
      plain: [{ count: 6 }],
      refusal: [404, "not_found"],
    });
  });
});
