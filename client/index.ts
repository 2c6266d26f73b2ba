// The package's `cupel/client`. It loads nothing but Node's own modules.
export { CupelApi, CupelApiError } from "./api.js";
export type { Experiment, ExperimentAction, ExperimentMetrics, NewExperiment } from "./api.js";
export { Artifact } from "./artifacts.js";
export type { ToEvent } from "./bridge.js";
export { createClient, CupelClient, sendSpool } from "./client.js";
export { findUserError } from "./exceptions.js";
export type {
  Chunk,
  ClientOptions,
  Context,
  EventOptions,
  MetricKind,
  MetricOptions,
  Recorded,
  Tags,
} from "./options.js";
export type { AtStep, Run, RunHandle, RunOptions } from "./run.js";
export type { ClientStats } from "./sender.js";
