import {
  isComparison,
  type ArithmeticOperator,
  type ComparisonOperator,
  type Operation,
} from "../syntax/ast.js";

/** IEEE 754 defines these powers as 1, and JavaScript as NaN. */
function power(base: number, exponent: number): number {
  if (base === 1 || (base === -1 && Math.abs(exponent) === Infinity)) return 1;
  return base ** exponent;
}

const arithmetic: Record<ArithmeticOperator, (left: number, right: number) => number> = {
  "+": (left, right) => left + right,
  "-": (left, right) => left - right,
  "*": (left, right) => left * right,
  "/": (left, right) => left / right,
  "%": (left, right) => left % right,
  "^": power,
  atan2: Math.atan2,
};

const comparisons: Record<ComparisonOperator, (left: number, right: number) => boolean> = {
  "==": (left, right) => left === right,
  "!=": (left, right) => left !== right,
  "<": (left, right) => left < right,
  "<=": (left, right) => left <= right,
  ">": (left, right) => left > right,
  ">=": (left, right) => left >= right,
};

/** A comparison without `bool` passes samples through, name and all, or leaves them out. */
export function isFilter({ operator, bool }: Operation): boolean {
  return isComparison(operator) && !bool;
}

export type Combine = (left: number, right: number) => number | undefined;

/** A filter gives the value on its `passing` side, or undefined. */
export function combinerFor({ operator, bool }: Operation, passing: "left" | "right" = "left"): Combine {
  if (!isComparison(operator)) return arithmetic[operator as ArithmeticOperator];
  const holds = comparisons[operator];
  if (bool) return (left, right) => Number(holds(left, right));
  if (passing === "right") return (left, right) => (holds(left, right) ? right : undefined);
  return (left, right) => (holds(left, right) ? left : undefined);
}
