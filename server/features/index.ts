import { access } from "./access.js";
import { alerts } from "./alerts.js";
import { bridge } from "./bridge.js";
import { webConsole } from "./console.js";
import { deadLetters } from "./dead-letters.js";
import { erasures } from "./erasures.js";
import { experiments } from "./experiments.js";
import { disk } from "./disk.js";
import type { Feature } from "./feature.js";
import { files } from "./files.js";
import { gaps } from "./gaps.js";
import { health } from "./health.js";
import { llm } from "./llm.js";
import { metrics } from "./metrics.js";
import { processors } from "./processors.js";
import { prometheus } from "./prometheus.js";
import { protocols } from "./protocols.js";
import { queries } from "./queries.js";
import { replicas } from "./replicas.js";
import { retention } from "./retention.js";
import { runs } from "./runs.js";
import { stages } from "./stages.js";
import { stats } from "./stats.js";
import { stream } from "./stream.js";

/** They start in this order and stop in reverse, so processors outlast everything that may wait for them. */
export const features: Feature[] = [
  processors,
  protocols,
  metrics,
  queries,
  access,
  llm,
  files,
  bridge,
  stream,
  prometheus,
  experiments,
  runs,
  alerts,
  stages,
  deadLetters,
  erasures,
  retention,
  disk,
  gaps,
  replicas,
  webConsole,
  stats,
  health,
];
