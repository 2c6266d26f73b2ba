import type { Layout } from "./layout.js";
import { lightning } from "./lightning.js";
import { mlflow } from "./mlflow.js";
import { mmengine } from "./mmengine.js";
import { rayTune } from "./ray-tune.js";
import { stableBaselines } from "./stable-baselines.js";
import { tensorboard } from "./tensorboard.js";
import { trainer } from "./trainer.js";
import { ultralytics } from "./ultralytics.js";

/** The first that fits a folder stands. TensorBoard comes last, since most of the others write event files too. */
export const layouts: Layout[] = [
  mlflow,
  rayTune,
  trainer,
  ultralytics,
  mmengine,
  lightning,
  stableBaselines,
  tensorboard,
];
