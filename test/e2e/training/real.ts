// `npm run test:training [-- --record] [TRAINING ...]`: runs the real Trainer and Lightning against a real Cupel.
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { hostname } from "node:os";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { parseArgs } from "node:util";
import { expect } from "vitest";
import type { Api } from "../../support/api.js";
import { pythonPath } from "../../support/clients.js";
import { checkEach } from "../../support/check-each.js";
import { startCupel } from "../../support/cupel.js";
import { startHttpServer } from "../../support/http-server.js";
import { installTrainingLibraries, trainingPython } from "../../support/mlflow.js";
import { Program, projectRoot, scratchFolder } from "../../support/processes.js";
import { expectOutcome, recordingFile, theRun, trainings } from "./trainings.js";
import type { Launch, Recording, SentRequest, Training } from "./trainings.js";

const quietLibraries = {
  HF_HUB_OFFLINE: "1",
  HF_HUB_DISABLE_TELEMETRY: "1",
  DO_NOT_TRACK: "1",
  OMP_NUM_THREADS: "1",
  TORCH_DISABLE_SHARE_RDZV_TCP_STORE: "1",
};

/** A recording names no folder or host of the machine that made it, and only the packages that matter. */
function portable(folder: string) {
  return (key: string, value: unknown) => {
    if (key === "packages")
      return Object.fromEntries(
        Object.entries(value!).filter(([name]) => /^(torch|transformers|lightning)$/.test(name)),
      );
    if (key === "traceback") return "(stack)";
    if (key === "error_message") return String(value).replace(/^\[\/.*?\] /, "");
    if (key === "host" && value === hostname()) return "host";
    return typeof value === "string" ? value.replaceAll(folder, ".").replaceAll(projectRoot, ".") : value;
  };
}

function startTap(cupel: Api, requests: SentRequest[]) {
  return startHttpServer(async (request, response) => {
    const { method = "", url: path = "", headers } = request;
    const bytes = await buffer(request);
    const passed = Object.entries(headers).filter(([name]) =>
      ["content-type", "idempotency-key"].includes(name),
    );
    const answer = await cupel.request(
      method,
      path,
      bytes,
      Object.fromEntries(passed) as Record<string, string>,
    );
    requests.push({ method, path, body: method === "PUT" ? bytes.length : JSON.parse(bytes.toString()) });
    response.writeHead(answer.status).end(JSON.stringify(answer.body));
  });
}

async function launch({ command, ranks, ending, state }: Launch, cupel: Api, cwd: string) {
  const requests: SentRequest[] = [];
  const tap = await startTap(cupel, requests);
  const env = { ...quietLibraries, ...pythonPath, CUPEL_URL: tap.url, CUPEL_SPOOL_DIR: "off" };
  const places = ranks?.map((rank) => ({
    RANK: String(rank),
    LOCAL_RANK: String(rank),
    WORLD_SIZE: String(ranks.length),
    MASTER_ADDR: "127.0.0.1",
    MASTER_PORT: "0",
  }));
  const programs = (places ?? [{}]).map(
    (place) => new Program(trainingPython, command, { cwd, env: { ...env, ...place } }),
  );
  await Promise.all(programs.map(({ exited }) => exited));
  await tap.stop();
  for (const { child, stderr } of programs) {
    expect(child.signalCode ?? child.exitCode, stderr).toBe(ending);
    expect(stderr).not.toContain("cupel: ");
  }
  expect((await theRun(cupel)).state).toBe(state);
  return requests;
}

async function train(training: Training, cupel: Api): Promise<string> {
  const { path: folder, remove } = scratchFolder();
  try {
    const recording: Recording = { requests: [] };
    for (const each of training.launches) recording.requests.push(await launch(each, cupel, folder));
    const file = join(folder, "losses.json");
    if (existsSync(file)) recording.losses = JSON.parse(readFileSync(file, "utf8"));
    await expectOutcome(cupel, training, recording.losses);
    return JSON.stringify(recording, portable(folder));
  } finally {
    remove();
  }
}

const { values, positionals } = parseArgs({
  options: { record: { type: "boolean" } },
  allowPositionals: true,
});
const names = positionals.length > 0 ? positionals : Object.keys(trainings);

installTrainingLibraries();
const server = await startCupel();
await checkEach(names, async (name) => {
  const recording = await train(trainings[name], server.newTenant());
  if (values.record) writeFileSync(recordingFile(name), `${recording}\n`);
});
await server.stop();
