export type { ModelAnswer, Verdict as EnsembleVerdict } from "./ballot.js";
export { ensembleExecutions, type ExecutionOptions } from "./execution.js";
export type { LatencyProfile } from "./latency.js";
export * from "./normalization.js";
export type { EnsembleScore } from "./playback.js";
export { ensembleLimits, type EnsembleResponse, type RecordingOptions } from "./recording.js";
export {
  type BestModelComparison,
  type EnsembleReplay,
  type EnsembleReplayOptions,
  replayEnsemble,
} from "./replay.js";
export * from "./search.js";
export * from "./similarity.js";
export * from "./summary.js";
export { ensembleVote, rankingMethods, type VoteOptions, voteStrategies } from "./votes.js";
