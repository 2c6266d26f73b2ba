export {
  answerNormalizations,
  ensembleExecutions,
  ensembleLimits,
  rankingMethods,
  similarityMetrics,
  voteStrategies,
} from "../../schemas/ensembles.js";
export type { ModelAnswer, Verdict as EnsembleVerdict } from "./ballot.js";
export type { LatencyProfile } from "./latency.js";
export { type AnswerNormalization, answerNormalizer } from "./normalization.js";
export type { EnsembleScore } from "./playback.js";
export { type EnsembleResponse, type RecordingOptions } from "./recording.js";
export {
  type BestModelComparison,
  type EnsembleReplay,
  type EnsembleReplayOptions,
  replayEnsemble,
} from "./replay.js";
export type { ExecutionOptions } from "./rules.js";
export * from "./search.js";
export * from "./similarity.js";
export * from "./summary.js";
export { ensembleVote, type VoteOptions } from "./votes.js";
