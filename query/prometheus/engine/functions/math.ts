import { mapValues, newScalar } from "../vector.js";
import type { FunctionDefinition, FunctionTable } from "./definition.js";

function perValue(compute: (value: number) => number): FunctionDefinition {
  return {
    parameters: ["vector"],
    evaluate: async (evaluator, [operand]) => mapValues(evaluator, await evaluator.vector(operand), compute),
  };
}

function withScalar(compute: (value: number, scalar: number) => number): FunctionDefinition {
  return {
    parameters: ["vector", "scalar"],
    async evaluate(evaluator, [operand, parameter]) {
      const scalar = parameter ? await evaluator.scalar(parameter) : newScalar(evaluator).fill(1);
      return mapValues(evaluator, await evaluator.vector(operand), (value, step) =>
        compute(value, scalar[step]),
      );
    },
  };
}

/** Ties round up. Dividing by the inverse gives 0.3 where multiplying by 0.1 gives 0.30000000000000004. */
function roundTo(value: number, multiple: number): number {
  const inverse = 1 / multiple;
  return Math.floor(value * inverse + 0.5) / inverse;
}

export const mathFunctions: FunctionTable = {
  abs: perValue(Math.abs),
  ceil: perValue(Math.ceil),
  floor: perValue(Math.floor),
  sgn: perValue(Math.sign),
  sqrt: perValue(Math.sqrt),
  exp: perValue(Math.exp),
  ln: perValue(Math.log),
  log2: perValue(Math.log2),
  log10: perValue(Math.log10),
  sin: perValue(Math.sin),
  cos: perValue(Math.cos),
  tan: perValue(Math.tan),
  asin: perValue(Math.asin),
  acos: perValue(Math.acos),
  atan: perValue(Math.atan),
  sinh: perValue(Math.sinh),
  cosh: perValue(Math.cosh),
  tanh: perValue(Math.tanh),
  asinh: perValue(Math.asinh),
  acosh: perValue(Math.acosh),
  atanh: perValue(Math.atanh),
  deg: perValue((radians) => (radians * 180) / Math.PI),
  rad: perValue((degrees) => (degrees * Math.PI) / 180),
  pi: {
    parameters: [],
    returns: "scalar",
    evaluate: async (evaluator) => newScalar(evaluator).fill(Math.PI),
  },
  round: { ...withScalar(roundTo), last: "optional" },
  clamp_min: withScalar(Math.max),
  clamp_max: withScalar(Math.min),
  clamp: {
    parameters: ["vector", "scalar", "scalar"],
    async evaluate(evaluator, [operand, minimum, maximum]) {
      const lower = await evaluator.scalar(minimum);
      const upper = await evaluator.scalar(maximum);
      return mapValues(evaluator, await evaluator.vector(operand), (value, step) =>
        lower[step] > upper[step] ? undefined : Math.max(lower[step], Math.min(upper[step], value)),
      );
    },
  },
};
