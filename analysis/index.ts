// The package's `cupel/analysis`.
export * from "./random.js";
export * from "./statistics/index.js";
