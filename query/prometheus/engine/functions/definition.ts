import type { Evaluator } from "../operands.js";
import type { Expression, ValueType } from "../syntax/ast.js";
import type { Vector } from "../vector.js";

interface Signature {
  parameters: ValueType[];
  /** The last parameter may be left out, or given any number of times. */
  last?: "optional" | "repeated";
}

interface VectorFunction extends Signature {
  returns?: "vector";
  evaluate(evaluator: Evaluator, args: Expression[]): Promise<Vector>;
}

interface ScalarFunction extends Signature {
  returns: "scalar";
  evaluate(evaluator: Evaluator, args: Expression[]): Promise<Float64Array>;
}

export type FunctionDefinition = VectorFunction | ScalarFunction;

export type FunctionTable = Record<string, FunctionDefinition>;
