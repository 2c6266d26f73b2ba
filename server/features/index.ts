import type { Feature } from "./feature.js";
import { access } from "./access.js";
import { traces } from "./traces.js";
import { files } from "./files.js";
import { streaming } from "./streaming.js";
import { prometheus } from "./prometheus.js";
import { experiments } from "./experiments.js";
import { runs } from "./runs.js";
import { alerts } from "./alerts.js";
import { whatIf } from "./what-if.js";
import { operations } from "./operations.js";
import { webConsole } from "./console.js";
import { health } from "./health.js";
import { ingesting, processing, querying } from "./metrics.js";

/** They start in this order and stop in reverse, so processors outlast everything that may wait for them. */
export const features: Feature[] = [
  processing,
  ingesting,
  querying,
  access,
  traces,
  files,
  streaming,
  prometheus,
  experiments,
  runs,
  alerts,
  whatIf,
  operations,
  webConsole,
  health,
];
