import type { Annotations } from "./annotations.js";
import type { Expression, InstantSelector } from "./syntax/ast.js";
import type { Frame, Sink, Vector } from "./vector.js";
import type { Windows } from "./windows.js";

/** What a function or an operator may ask for: the value of an operand, at all steps of the grid at once. */
export interface Evaluator extends Frame {
  readonly annotations: Annotations;
  string(node: Expression): string;
  scalar(node: Expression): Promise<Float64Array>;
  vector(node: Expression): Promise<Vector>;
  /** The same series as `vector`, without holding them all where that can be avoided. */
  stream(node: Expression, sink: Sink): Promise<void>;
  windows(node: Expression): Promise<Windows>;
  select(node: InstantSelector, reading: "value" | "timestamp"): Promise<Vector>;
}
