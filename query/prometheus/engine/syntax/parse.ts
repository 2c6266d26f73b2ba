import { describePosition, experimentalFault, PromqlError, SyntaxFault } from "../errors.js";
import type { Matcher } from "../matchers.js";
import { childrenOf, type BinaryOperator, type Expression, type Operation } from "./ast.js";
import { unquote } from "./literals.js";
import { applySuffix, readLabelName, readSelector, readSignedNumber } from "./selectors.js";
import { childNamed, maxNesting, readTree, tooDeep, type SyntaxNode } from "./tree.js";
import { aggregation, binary, call, unary } from "./typing.js";

/** Parses and type-checks a query, or throws a `PromqlError` that gives the line and column. */
export function parseQuery(query: string): Expression {
  return withPositions(query, () => {
    const expression = readExpression(readTree(query));
    checkNesting(expression, 1);
    return expression;
  });
}

/** Parses a bare selector, as `match[]` takes. */
export function parseSelector(selector: string): Matcher[] {
  return withPositions(selector, () => {
    const node = readTree(selector);
    if (node.name === "VectorSelector") return readSelector(node).matchers;
    throw new SyntaxFault(node.position, 'expected only a series selector, such as up{job="api"}');
  });
}

function withPositions<Result>(query: string, parse: () => Result): Result {
  try {
    return parse();
  } catch (error) {
    if (!(error instanceof SyntaxFault)) throw error;
    throw new PromqlError(
      "bad_data",
      `${describePosition(query, error.position)}: parse error: ${error.message}`,
    );
  }
}

function checkNesting(node: Expression, depth: number): void {
  if (depth > maxNesting) throw tooDeep(node.position);
  for (const child of childrenOf(node)) checkNesting(child, depth + 1);
}

/** An operand with what is written around it, and the operator that follows. */
interface Term {
  signs: { text: string; position: number }[];
  operand: SyntaxNode;
  suffixes: SyntaxNode[];
  next?: Operation;
}

const suffixNames = [
  "MatrixSelector",
  "SubqueryExpr",
  "OffsetExpr",
  "StepInvariantExpr",
  "AnchoredExpr",
  "SmoothedExpr",
];

/**
 * The grammar groups `a + b offset 1m` as `(a + b) offset 1m`, and may take `-2 ^ 2` for `(-2) ^ 2`.
 * So its grouping is undone here, and `combine` does it again by the precedence of the language.
 */
function flatten(node: SyntaxNode): Term[] {
  const { name, children, position } = node;
  if (name === "BinaryExpr") {
    const left = flatten(children[0]);
    left[left.length - 1].next = readOperation(node);
    return left.concat(flatten(children[children.length - 1]));
  }
  if (name === "UnaryExpr") {
    const terms = flatten(children[1]);
    terms[0].signs.unshift(children[0]);
    return terms;
  }
  if (suffixNames.includes(name)) {
    const terms = flatten(children[0]);
    terms[terms.length - 1].suffixes.push(node);
    return terms;
  }
  const sign = name === "NumberDurationLiteral" && readSignedNumber(node).sign;
  return [{ signs: sign ? [{ text: sign, position }] : [], operand: node, suffixes: [] }];
}

const loosestFirst: BinaryOperator[][] = [
  ["or"],
  ["and", "unless"],
  ["==", "!=", "<", "<=", ">", ">="],
  ["+", "-"],
  ["*", "/", "%", "atan2"],
  ["^"],
];

function precedenceOf(operator: BinaryOperator): number {
  return loosestFirst.findIndex((level) => level.includes(operator));
}

function readExpression(node: SyntaxNode): Expression {
  const terms = flatten(node);
  let index = 0;

  function combine(loosest: number): Expression {
    const sign = terms[index].signs.shift();
    let left = sign ? unary(sign.text, combine(precedenceOf("^")), sign.position) : readTerm(terms[index]);
    for (let next = terms[index].next; next; next = terms[index].next) {
      const precedence = precedenceOf(next.operator);
      if (precedence < loosest) break;
      index++;
      left = binary(left, next, combine(next.operator === "^" ? precedence : precedence + 1));
    }
    return left;
  }
  return combine(0);
}

function readTerm({ operand, suffixes }: Term): Expression {
  return suffixes.reduce(
    (expression, suffix, index) =>
      applySuffix(expression, suffix, index === 0 && operand.name === "ParenExpr"),
    readOperand(operand),
  );
}

function readOperand(node: SyntaxNode): Expression {
  const { position, children } = node;
  switch (node.name) {
    case "NumberDurationLiteral":
      return { kind: "number", type: "scalar", position, value: readSignedNumber(node).magnitude };
    case "StringLiteral":
      return { kind: "string", type: "string", position, value: unquote(node.text, position) };
    case "ParenExpr":
      return readExpression(children[0]);
    case "VectorSelector":
      return readSelector(node);
    case "FunctionCall":
      return call(children[0].text, readArguments(node), position);
    case "AggregateExpr": {
      const [keyword, labels] = childNamed(node, "AggregateModifier")?.children ?? [];
      const grouping = { keep: keyword?.name !== "Without", names: readLabelNames(labels) };
      return aggregation(children[0].text.toLowerCase(), grouping, readArguments(node), position);
    }
    default:
      throw experimentalFault(position, "this syntax");
  }
}

function readArguments(node: SyntaxNode): Expression[] {
  return childNamed(node, "FunctionCallBody")!.children.map(readExpression);
}

function readLabelNames(list: SyntaxNode | undefined): string[] {
  return list?.children.map(readLabelName) ?? [];
}

function readOperation(node: SyntaxNode): Operation {
  const experimental = childNamed(node, "TrimUpper", "TrimLower", "FillModifier");
  if (experimental) throw experimentalFault(experimental.position, `"${experimental.text}"`);

  const [keyword, labels, side, included] = childNamed(node, "MatchingModifierClause")?.children ?? [];
  return {
    operator: node.children[1].text.toLowerCase() as BinaryOperator,
    bool: childNamed(node, "BoolModifier") !== undefined,
    matching: { keep: keyword?.name === "On", names: readLabelNames(labels) },
    many: side && { side: side.name === "GroupLeft" ? "left" : "right", include: readLabelNames(included) },
  };
}
