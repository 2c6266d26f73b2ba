import type { Annotations } from "./annotations.js";
import type { Expression, InstantSelector } from "./syntax/ast.js";
import type { Frame, Vector } from "./vector.js";
import type { Windows } from "./windows.js";

/** What a function or an operator may ask for: the value of an operand, at all steps of the grid at once. */
export interface Evaluator extends Frame {
  readonly annotations: Annotations;
  string(node: Expression): string;
  scalar(node: Expression): Promise<Float64Array>;
  vector(node: Expression): Promise<Vector>;
  windows(node: Expression): Promise<Windows>;
  select(node: InstantSelector, reading: "value" | "timestamp"): Promise<Vector>;
}
