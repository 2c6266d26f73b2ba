import type { RuleInput } from "../../schemas/alerts/alerts.js";
import { DEMO_TAGS, type Scene } from "./scene.js";

const STEPS = 600;
const LOG_EVERY = 2;
const CHECKPOINT_EVERY = 150;
const WARM_UP = 30;
const RECOVERY_STEP = 330;
const [DIVERGES_AT, NAN_AT, GIVES_UP_AT] = [380, 440, 444];

interface Trial {
  lr: number;
  seed: number;
  /** Where the loss would level off, and how many steps it takes to get most of the way. */
  floor: number;
  pace: number;
  fate?: "diverges" | "recovers";
}

const trials: Trial[] = [
  ...[1, 2, 3].map((seed) => ({ lr: 0.0001, seed, floor: 1.15, pace: 260 })),
  ...[1, 2, 3].map((seed) => ({ lr: 0.0003, seed, floor: 0.85, pace: 170 })),
  { lr: 0.001, seed: 1, floor: 0.55, pace: 110 },
  { lr: 0.001, seed: 2, floor: 0.55, pace: 110, fate: "recovers" },
  { lr: 0.001, seed: 3, floor: 0.55, pace: 110 },
  { lr: 0.003, seed: 1, floor: 0.7, pace: 60, fate: "diverges" },
];

const ofEachRun = { tags: DEMO_TAGS, group_by: ["run_id"] };

/** The diverging run leaves one alert firing, one resolved and one pending. */
export const sweepRules: Record<string, RuleInput> = {
  "demo-loss-is-nan": { preset: "non_finite_loss", ...ofEachRun },
  "demo-gradient-spike": {
    description: "The gradient norm is far too high.",
    metric: "grad_norm",
    ...ofEachRun,
    condition: { type: "threshold", op: ">", value: 8 },
  },
  "demo-low-accuracy": {
    description: "Accuracy has been no better than chance for a week.",
    metric: "eval_accuracy",
    ...ofEachRun,
    severity: "info",
    for: "7d",
    condition: { type: "threshold", op: "<", value: 0.26 },
  },
};

function figuresAt(
  scene: Scene,
  { lr, floor, pace, fate }: Trial,
  step: number,
  luck: number,
): Record<string, number> {
  const blowUp = fate === "diverges" && step > DIVERGES_AT ? Math.expm1((step - DIVERGES_AT) / 36) : 0;
  const trend = floor + luck + (3.2 - floor) * Math.exp(-step / pace) + blowUp;
  const isNan = fate === "diverges" && step >= NAN_AT;
  const isJolted = fate === "recovers" && step === RECOVERY_STEP;
  return {
    loss: isNan ? NaN : trend * (1 + scene.noise(0.025)),
    grad_norm: isJolted ? 12 : trend * (0.9 + scene.noise(0.08)),
    learning_rate: (lr * Math.min(1, (step + 1) / WARM_UP) * (1 + Math.cos((Math.PI * step) / STEPS))) / 2,
    ...(step % 20 === 0 && { eval_accuracy: Math.max(0.25, 1 - trend / 4.6 + scene.noise(0.005)) }),
  };
}

function generateRun(scene: Scene, trial: Trial, place: number): void {
  const { lr, seed, fate } = trial;
  const run_id = `demo-lr${lr}-seed${seed}`;
  const at = (step: number): { run_id: string; step: number; timestamp: number } => ({
    run_id,
    step,
    timestamp: scene.at(0.02 * place + (0.8 * step) / STEPS),
  });
  const checkpointAt = (step: number): { checkpoint: string } => ({
    checkpoint: `checkpoints/${run_id}/${step - (step % CHECKPOINT_EVERY)}`,
  });
  const lastStep = fate === "diverges" ? GIVES_UP_AT : STEPS;
  const luck = 0.07 * (seed - 2) + scene.noise(0.015);

  scene.event("run.start", {
    ...at(0),
    metadata: { config: { lr, seed, model: "demo-small", batch_size: 64 } },
  });
  for (let step = 0; step <= lastStep; step += LOG_EVERY) {
    for (const [name, value] of Object.entries(figuresAt(scene, trial, step, luck)))
      scene.gauge(name, value, at(step));
    if (step > 0 && step % CHECKPOINT_EVERY === 0)
      scene.event("run.checkpoint", { ...at(step), metadata: checkpointAt(step) });
  }
  if (fate === "recovers") {
    const metadata = { attempt: 1, ...checkpointAt(RECOVERY_STEP) };
    scene.event("tinkex.recovery.started", { ...at(RECOVERY_STEP - 1), severity: "warning", metadata });
    scene.event("tinkex.recovery.completed", { ...at(RECOVERY_STEP), metadata });
  }
  const end = { run_id, timestamp: at(lastStep + 1).timestamp };
  if (fate === "diverges")
    scene.event("run.fail", { ...end, severity: "error", metadata: { reason: "The loss is NaN." } });
  else scene.event("run.finish", end);
}

/** Three learning rates with three seeds each, and a fourth that is too high. */
export function generateSweep(scene: Scene): void {
  trials.forEach((trial, place) => generateRun(scene, trial, place));
}
