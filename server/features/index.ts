import { access } from "./access.js";
import { alerts } from "./alerts.js";
import { bridge } from "./bridge.js";
import { webConsole } from "./console.js";
import { deadLetters } from "./dead-letters.js";
import { ensembles } from "./ensembles.js";
import { events } from "./events.js";
import { experiments } from "./experiments.js";
import { explanations } from "./explanations.js";
import type { Feature } from "./feature.js";
import { files } from "./files.js";
import { gaps } from "./gaps.js";
import { health } from "./health.js";
import { llm } from "./llm.js";
import { metrics } from "./metrics.js";
import { processors } from "./processors.js";
import { prometheus } from "./prometheus.js";
import { protocols } from "./protocols.js";
import { replicas } from "./replicas.js";
import { retention } from "./retention.js";
import { runs } from "./runs.js";
import { stages } from "./stages.js";
import { stats } from "./stats.js";
import { stream } from "./stream.js";
import { traces } from "./traces.js";

/** They start in this order and stop in reverse, so processors outlast everything that may wait for them. */
export const features: Feature[] = [
  processors,
  protocols,
  metrics,
  events,
  access,
  traces,
  llm,
  files,
  bridge,
  stream,
  prometheus,
  experiments,
  runs,
  alerts,
  stages,
  ensembles,
  explanations,
  deadLetters,
  retention,
  gaps,
  replicas,
  webConsole,
  stats,
  health,
];
