// The real `mlflow server`, on loopback, and MLflow's API as its client calls it.
import { execFileSync } from "node:child_process";
import { existsSync } from "node:fs";
import { join } from "node:path";
import type { Api } from "./api.js";
import { Peer } from "./peers.js";
import { freePort } from "./ports.js";
import { eventually, Program, projectRoot, scratchFolder } from "./processes.js";

const environment = join(projectRoot, ".cache/python-training");
export const trainingPython = join(environment, "bin/python");

/** No usage reporting, and no other call to the internet. */
export const quietMlflow = {
  DO_NOT_TRACK: "true",
  HF_HUB_DISABLE_TELEMETRY: "1",
  HF_HUB_OFFLINE: "1",
  MLFLOW_DISABLE_TELEMETRY: "true",
  MLFLOW_MODEL_CATALOG_URI: "",
  MLFLOW_HTTP_REQUEST_MAX_RETRIES: "0",
  MLFLOW_SERVER_ENABLE_JOB_EXECUTION: "false",
};

export function installTrainingLibraries() {
  const requirements = join(projectRoot, "test/requirements/apart/training.txt");
  if (!existsSync(trainingPython)) execFileSync("python3", ["-m", "venv", environment]);
  execFileSync(trainingPython, ["-m", "pip", "install", "--quiet", "-r", requirements], { stdio: "inherit" });
}

/** On SQLite, with its files in a folder. */
export async function startMlflow() {
  const [folder, port] = [scratchFolder(), await freePort()];
  const address = ["--host", "127.0.0.1", "--port", String(port), "--workers", "1"];
  const args = ["-m", "mlflow", "server", "--backend-store-uri", "sqlite:///mlflow.db", ...address];
  const program = new Program(trainingPython, args, { cwd: folder.path, env: quietMlflow });
  const peer = new Peer(`http://127.0.0.1:${port}`, program, folder);
  await eventually(() => peer.get("/health"), 180_000);
  return peer;
}

export function postMlflow(server: Api, path: string, body: object) {
  return server.call("POST", `/api/2.0/mlflow/${path}`, body);
}

export function getMlflow(server: Api, path: string, query: Record<string, string>) {
  return server.get(`/api/2.0/mlflow/${path}?${new URLSearchParams(query)}`);
}

/** Gives its id. */
export async function createMlflowRun(server: Api, fields: object = {}): Promise<string> {
  const { run } = await postMlflow(server, "runs/create", {
    experiment_id: "0",
    start_time: Date.now(),
    ...fields,
  });
  return run.info.run_id;
}
