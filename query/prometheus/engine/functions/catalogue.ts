import type { FunctionDefinition } from "./definition.js";
import { histogramFunctions } from "./histograms.js";
import { mathFunctions } from "./math.js";
import { overTimeFunctions } from "./over-time.js";
import { rateFunctions } from "./rates.js";
import { relabelFunctions } from "./relabel.js";
import { shapeFunctions } from "./shape.js";
import { timeFunctions } from "./time.js";

/** Every stable function of PromQL. The parser reads the signatures, and the evaluator the rest. */
export const functions: ReadonlyMap<string, FunctionDefinition> = new Map(
  Object.entries({
    ...histogramFunctions,
    ...mathFunctions,
    ...overTimeFunctions,
    ...rateFunctions,
    ...relabelFunctions,
    ...shapeFunctions,
    ...timeFunctions,
  }),
);
