import type { Grouping } from "../labels.js";
import type { Matcher } from "../matchers.js";

export type ValueType = "scalar" | "string" | "vector" | "matrix";

export type Expression =
  | NumberLiteral
  | StringLiteral
  | InstantSelector
  | RangeSelector
  | Subquery
  | Negation
  | Binary
  | Aggregation
  | Call;

interface Typed<Type extends ValueType> {
  type: Type;
  /** Where the expression starts in the query. */
  position: number;
}

/** The modifiers `offset` and `@`. Every time and duration in the tree is in milliseconds. */
export interface Timing {
  offset?: number;
  at?: number | "start" | "end";
}

export interface NumberLiteral extends Typed<"scalar"> {
  kind: "number";
  value: number;
}

export interface StringLiteral extends Typed<"string"> {
  kind: "string";
  value: string;
}

export interface InstantSelector extends Typed<"vector">, Timing {
  kind: "instant";
  matchers: Matcher[];
}

export interface RangeSelector extends Typed<"matrix">, Timing {
  kind: "range";
  matchers: Matcher[];
  range: number;
}

export type Selector = InstantSelector | RangeSelector;

export interface Subquery extends Typed<"matrix">, Timing {
  kind: "subquery";
  operand: Expression;
  range: number;
  step?: number;
}

export interface Negation extends Typed<"scalar" | "vector"> {
  kind: "negation";
  operand: Expression;
}

export const comparisonOperators = ["==", "!=", "<", "<=", ">", ">="] as const;
export const setOperators = ["and", "or", "unless"] as const;
export type ArithmeticOperator = "+" | "-" | "*" | "/" | "%" | "^" | "atan2";
export type ComparisonOperator = (typeof comparisonOperators)[number];
export type SetOperator = (typeof setOperators)[number];
export type BinaryOperator = ArithmeticOperator | ComparisonOperator | SetOperator;

export function isComparison(operator: BinaryOperator): operator is ComparisonOperator {
  return (comparisonOperators as readonly string[]).includes(operator);
}

export function isSetOperator(operator: BinaryOperator): operator is SetOperator {
  return (setOperators as readonly string[]).includes(operator);
}

export interface Operation {
  operator: BinaryOperator;
  bool: boolean;
  matching: Grouping;
  /** `group_left` or `group_right`: the side that may have many series, and the labels it takes over. */
  many?: { side: "left" | "right"; include: string[] };
}

export interface Binary extends Typed<"scalar" | "vector">, Operation {
  kind: "binary";
  left: Expression;
  right: Expression;
}

export interface Aggregation extends Typed<"vector"> {
  kind: "aggregation";
  operator: string;
  grouping: Grouping;
  parameter?: Expression;
  operand: Expression;
}

export interface Call extends Typed<"scalar" | "vector"> {
  kind: "call";
  name: string;
  args: Expression[];
}

export function childrenOf(node: Expression): Expression[] {
  switch (node.kind) {
    case "subquery":
    case "negation":
      return [node.operand];
    case "binary":
      return [node.left, node.right];
    case "aggregation":
      return node.parameter ? [node.parameter, node.operand] : [node.operand];
    case "call":
      return node.args;
    default:
      return [];
  }
}
