import { quote } from "../../../../schemas/common/errors.js";
import { experimentalFault, SyntaxFault } from "../errors.js";
import { functions } from "../functions/catalogue.js";
import type { Grouping } from "../labels.js";
import { isComparison, isSetOperator } from "./ast.js";
import type { Aggregation, Binary, Call, Expression, Operation, ValueType } from "./ast.js";

// Each constructor checks its operands, so every tree that exists is well typed.

export const typeNames: Record<ValueType, string> = {
  scalar: "scalar",
  string: "string",
  vector: "instant vector",
  matrix: "range vector",
};

function expectType(node: Expression, type: ValueType, place: string): void {
  if (node.type === type) return;
  throw new SyntaxFault(
    node.position,
    `expected type ${typeNames[type]} in ${place}, got ${typeNames[node.type]}`,
  );
}

export function unary(sign: string, operand: Expression, position: number): Expression {
  const { type } = operand;
  if (type !== "scalar" && type !== "vector") {
    throw new SyntaxFault(
      position,
      `unary expression only allowed on expressions of type scalar or instant vector, got "${typeNames[type]}"`,
    );
  }
  return sign === "-" ? { kind: "negation", type, position, operand } : operand;
}

export function binary(left: Expression, operation: Operation, right: Expression): Binary {
  const problem = findBinaryProblem(operation, [left.type, right.type]);
  if (problem) throw new SyntaxFault(left.position, problem);
  const type = left.type === "scalar" && right.type === "scalar" ? "scalar" : "vector";
  return { kind: "binary", type, position: left.position, left, right, ...operation };
}

function findBinaryProblem(
  { operator, bool, matching, many }: Operation,
  types: ValueType[],
): string | undefined {
  if (bool && !isComparison(operator)) return "bool modifier can only be used on comparison operators";
  if (types.includes("string") || types.includes("matrix")) {
    return "binary expression must contain only scalar and instant vector types";
  }
  if (isComparison(operator) && !bool && !types.includes("vector")) {
    return "comparisons between scalars must use BOOL modifier";
  }
  const repeated = matching.keep && many?.include.find((name) => matching.names.includes(name));
  if (repeated) return `label ${quote(repeated)} must not occur in ON and GROUP clause at once`;
  if (types.includes("scalar")) {
    if (matching.names.length > 0) return "vector matching only allowed between instant vectors";
    if (isSetOperator(operator)) return `set operator "${operator}" not allowed in binary scalar expression`;
  }
  if (many && isSetOperator(operator)) return `no grouping allowed for "${operator}" operation`;
  return undefined;
}

const parameterTypes: Record<string, ValueType | undefined> = {
  topk: "scalar",
  bottomk: "scalar",
  quantile: "scalar",
  count_values: "string",
};

export function aggregation(
  operator: string,
  grouping: Grouping,
  args: Expression[],
  position: number,
): Aggregation {
  if (operator === "limitk" || operator === "limit_ratio") {
    throw experimentalFault(position, `the aggregation "${operator}"`);
  }
  const parameterType = parameterTypes[operator];
  const expected = parameterType ? 2 : 1;
  if (args.length === 0) throw new SyntaxFault(position, "no arguments for aggregate expression provided");
  if (args.length !== expected) {
    throw new SyntaxFault(
      position,
      `wrong number of arguments for aggregate expression provided, expected ${expected}, got ${args.length}`,
    );
  }
  const operand = args[expected - 1];
  expectType(operand, "vector", "aggregation expression");
  if (parameterType) expectType(args[0], parameterType, "aggregation parameter");
  const parameter = parameterType && args[0];
  return { kind: "aggregation", type: "vector", position, operator, grouping, parameter, operand };
}

export function call(name: string, args: Expression[], position: number): Call {
  const definition = functions.get(name);
  // The grammar knows every function of Prometheus, and the catalogue has every stable one.
  if (!definition) throw experimentalFault(position, `the function "${name}"`);

  const { parameters, last, returns = "vector" } = definition;
  const fewest = last ? parameters.length - 1 : parameters.length;
  const most = last === "repeated" ? Infinity : parameters.length;
  if (args.length < fewest || args.length > most) {
    const bound = args.length < fewest ? `at least ${fewest}` : `at most ${most}`;
    const expected = last ? bound : fewest;
    throw new SyntaxFault(
      position,
      `expected ${expected} argument(s) in call to "${name}", got ${args.length}`,
    );
  }
  args.forEach((argument, index) => {
    expectType(argument, parameters[Math.min(index, parameters.length - 1)], `call to function "${name}"`);
  });
  return { kind: "call", type: returns, position, name, args };
}
