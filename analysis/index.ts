// The package's `cupel/analysis`.
export * from "./ensembles/index.js";
export * from "./explanations/index.js";
export * from "./hedging/index.js";
export * from "./random.js";
export { reduceChunks, reductionOf, type Chunk, type Reduction } from "./reduction/index.js";
export * from "./stages/index.js";
export * from "./statistics/index.js";
