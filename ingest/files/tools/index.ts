import { inspect } from "./inspect.js";
import { lmEvalResults, lmEvalSamples } from "./lm-eval.js";
import { nvidiaSmi } from "./nvidia-smi.js";
import { prometheusReply } from "./prometheus-reply.js";
import { rayTune } from "./ray-tune.js";
import { sb3Monitor, sb3Progress } from "./stable-baselines.js";
import type { DocumentTool, Tool } from "./tool.js";
import { trainerState } from "./trainer.js";
import { wandbChart, wandbRuns } from "./wandb.js";

export const tools: Tool[] = [
  lmEvalSamples,
  nvidiaSmi,
  rayTune,
  sb3Monitor,
  sb3Progress,
  wandbChart,
  wandbRuns,
];

export const documentTools: DocumentTool[] = [inspect, lmEvalResults, prometheusReply, trainerState];
