// Trainings with the real libraries, and what Cupel must show of each.
import { join } from "node:path";
import { expect } from "vitest";
import type { Api } from "../../support/api.js";

export interface Launch {
  /** The arguments of Python. */
  command: string[];
  /** Started once for each of these ranks, with no launcher. */
  ranks?: number[];
  /** How the process ends, which the client must not change. */
  ending: number | NodeJS.Signals;
  state: string;
}

export interface Training {
  /** One after another, in one folder. */
  launches: Launch[];
  /** Part of the one run that they leave. */
  run: object;
  artifacts?: string[];
}

export interface SentRequest {
  method: string;
  path: string;
  /** Events, or the size of an artifact. */
  body: object[] | number;
}

export interface Recording {
  /** For each launch. */
  requests: SentRequest[][];
  /** Steps and losses, from the library's own records. None if it never came to its end. */
  losses?: [step: number, loss: number][];
}

const trainer = join(import.meta.dirname, "apps/trainer.py");
const lightning = join(import.meta.dirname, "apps/lightning_app.py");
// With a store in a file, torchrun opens no port.
const torchrun = `-m torch.distributed.run --nproc-per-node 2 --rdzv-backend c10d --rdzv-endpoint rendezvous
  --rdzv-conf store_type=file --local-addr 127.0.0.1`.split(/\s+/);

const ofTrainer = {
  name: "tiny",
  config: { hub_token: "[redacted]", max_steps: 8, "model.n_embd": 8, "model.eos_token_id": 0 },
  last_step: 8,
  metrics: { eval_loss: { count: 2 }, test_loss: { count: 1 } },
  checkpoints: [4, 8].map((step) => ({ step, checkpoint: `tiny/checkpoint-${step}` })),
};
const ofLightning = {
  name: "tiny",
  config: { lr: 0.1, api_key: "[redacted]" },
  metrics: { val_loss: { count: 2 }, test_loss: { count: 1 } },
  checkpoints: [4, 8].map((step) => ({
    step,
    checkpoint: expect.stringContaining(`saved/step=${step}.ckpt`),
  })),
};

export const trainings: Record<string, Training> = {
  trainer: {
    launches: [
      { command: [trainer, "--mishap", "sigterm"], ending: "SIGTERM", state: "killed" },
      { command: [trainer, "--resume"], ending: 0, state: "finished" },
    ],
    run: { ...ofTrainer, recoveries: [{ step: 4, checkpoint: "tiny/checkpoint-4" }] },
  },
  "trainer-ranks": {
    launches: [{ command: [trainer], ranks: [0, 1], ending: 0, state: "finished" }],
    run: ofTrainer,
  },
  "trainer-torchrun": {
    launches: [{ command: [...torchrun, trainer, "--mishap", "error"], ending: 1, state: "failed" }],
    run: { reason: "out of memory", checkpoint_count: 1 },
  },
  lightning: {
    launches: [
      { command: [lightning, "--mishap", "sigterm"], ending: 0, state: "killed" },
      {
        command: [lightning, "--resume", "saved/step=4.ckpt", "--mishap", "error"],
        ending: 1,
        state: "failed",
      },
      { command: [lightning, "--resume", "saved/step=4.ckpt"], ending: 0, state: "finished" },
    ],
    run: { ...ofLightning, recoveries: [{ step: 3 }, { step: 3 }] },
    artifacts: ["weights/step-00000007.png"],
  },
  "lightning-mid-epoch": {
    launches: [
      { command: [lightning, "--save-every", "3", "--mishap", "error"], ending: 1, state: "failed" },
      { command: [lightning, "--resume", "saved/step=3.ckpt"], ending: 0, state: "finished" },
    ],
    run: { recoveries: [{ step: 2 }] },
    artifacts: ["weights/step-00000007.png"],
  },
  "lightning-ranks": {
    launches: [{ command: [lightning, "--devices", "2"], ending: 0, state: "finished" }],
    run: ofLightning,
    artifacts: ["weights/step-00000007-rank-1.png", "weights/step-00000007.png"],
  },
  "lightning-rank-failure": {
    launches: [{ command: [lightning, "--devices", "2", "--mishap", "error"], ending: 1, state: "failed" }],
    run: { reason: "out of memory", checkpoint_count: 1 },
  },
};

export function recordingFile(name: string) {
  return join(import.meta.dirname, "fixtures", `${name}.json`);
}

/** However many processes and launches there were, they make one run. */
export async function theRun(cupel: Api) {
  // Once this can be queried, so can everything that came before it.
  await cupel.send({ name: "end", value: 1 });
  const { runs } = await cupel.get("/api/v1/runs");
  expect(runs).toHaveLength(1);
  return cupel.get(`/api/v1/runs/${runs[0].run_id}`);
}

export async function expectOutcome(cupel: Api, training: Training, losses: Recording["losses"]) {
  const run = await theRun(cupel);
  expect(run).toMatchObject(training.run);
  expect(run.environment["packages.torch"]).toMatch(/^2\./);
  const { artifacts } = await cupel.get(`/api/v1/runs/${run.run_id}/artifacts`);
  expect(artifacts.map(({ path }) => path)).toEqual(training.artifacts ?? []);
  if (run.state !== "finished") return;
  const { curves } = await cupel.get(`/api/v1/runs/${run.run_id}/curves?name=loss`);
  expect(losses).toHaveLength(8);
  expect(curves[0].points.map(({ step, last }) => [step, last])).toEqual(losses);
}
