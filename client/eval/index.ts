// The package's `cupel/eval`.
export { ensemble, type Ensemble, type EnsembleAnswer, type EnsembleOptions } from "./blocks/ensemble.js";
export { hedge, type HedgeOptions } from "./blocks/hedge.js";
export { pipeline, registerStages, stage, type Pipeline, type Stage } from "./blocks/pipeline.js";
export { chain, generate, solve, systemMessage } from "./blocks/solvers.js";
export type { ChatModel, ChatReply, Message, Solver, SolverState, Tool, ToolCall } from "./blocks/solvers.js";
export type { Dataset, Item } from "./dataset.js";
export type { Condition, Definition, Hooks, Score, Scorer } from "./definition.js";
export { estimate, estimateText, type Estimate } from "./estimate.js";
export { evaluate } from "./evaluate.js";
export type { EvaluationResult } from "./result.js";
export { bleu } from "./scorers/bleu.js";
export { judge, type JudgeOptions } from "./scorers/judge.js";
export { passAtK } from "./scorers/pass-at-k.js";
export { choice, exactMatch, numberMatch, tokenF1 } from "./scorers/text.js";
export { currentTask, type Decision, type Task, type Usage } from "./task.js";
export { resultText } from "./terminal.js";
export { gate, gateRules, type GateResult } from "./verdict.js";
