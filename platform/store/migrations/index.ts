import { metrics } from "./001-metrics.js";
import { traces } from "./002-traces.js";
import { experiments } from "./003-experiments.js";
import { runs } from "./004-runs.js";
import { scopes } from "./005-scopes.js";
import { logs } from "./006-logs.js";
import { llm } from "./007-llm.js";
import { logState } from "./008-log-state.js";
import { sampleCodecs } from "./009-sample-codecs.js";
import { erasures } from "./010-erasures.js";
import { mlflow } from "./011-mlflow.js";
import { spanKeys } from "./012-span-keys.js";
import { ranks } from "./013-ranks.js";
import type { Migration } from "./migration.js";

export const migrations: Migration[] = [
  metrics,
  traces,
  experiments,
  runs,
  scopes,
  logs,
  llm,
  logState,
  sampleCodecs,
  erasures,
  mlflow,
  spanKeys,
  ranks,
];
