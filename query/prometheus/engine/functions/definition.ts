import type { Evaluator } from "../operands.js";
import type { Expression, ValueType } from "../syntax/ast.js";
import { collect, type Sink, type Vector } from "../vector.js";

interface Signature {
  parameters: ValueType[];
  /** The last parameter may be left out, or given any number of times. */
  last?: "optional" | "repeated";
}

type Stream = (evaluator: Evaluator, args: Expression[], sink: Sink) => Promise<void>;

interface VectorFunction extends Signature {
  returns?: "vector";
  evaluate(evaluator: Evaluator, args: Expression[]): Promise<Vector>;
  /** For a function that takes each series on its own. */
  stream?: Stream;
}

interface ScalarFunction extends Signature {
  returns: "scalar";
  evaluate(evaluator: Evaluator, args: Expression[]): Promise<Float64Array>;
}

export type FunctionDefinition = VectorFunction | ScalarFunction;

export type FunctionTable = Record<string, FunctionDefinition>;

export function streamed(parameters: ValueType[], stream: Stream): FunctionDefinition {
  return {
    parameters,
    stream,
    evaluate: (evaluator, args) => collect(evaluator, (sink) => stream(evaluator, args, sink)),
  };
}
