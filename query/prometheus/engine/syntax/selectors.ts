import { messageOf, quote } from "../../../../schemas/common/errors.js";
import { experimentalFault, SyntaxFault } from "../errors.js";
import { formatString } from "../format.js";
import { isValidLabelName, metricNameLabel } from "../labels.js";
import { compileMatcher, type Matcher, type MatchOperator } from "../matchers.js";
import type { Expression, InstantSelector, Selector, Subquery, Timing } from "./ast.js";
import { maxDurationMs, parseNumber, unquote } from "./literals.js";
import { childNamed, type SyntaxNode } from "./tree.js";
import { typeNames } from "./typing.js";

export function readSelector(node: SyntaxNode): InstantSelector {
  const { position } = node;
  const name = childNamed(node, "Identifier")?.text;
  const written = childNamed(node, "LabelMatchers")?.children ?? [];
  const matchers = written.map(readMatcher);
  const acceptEmpty = matchers.map((matcher, index) => acceptsEmpty(matcher, written[index].position));

  if (name !== undefined) {
    const second = matchers.find((matcher) => matcher.name === metricNameLabel);
    if (second) {
      throw new SyntaxFault(
        position,
        `metric name must not be set twice: ${quote(name)} or ${quote(second.value)}`,
      );
    }
    matchers.unshift({ name: metricNameLabel, operator: "=", value: name });
  } else if (!acceptEmpty.includes(false)) {
    throw new SyntaxFault(position, "vector selector must contain at least one non-empty matcher");
  }
  return { kind: "instant", type: "vector", position, matchers };
}

function readMatcher(node: SyntaxNode): Matcher {
  if (node.name === "QuotedLabelName") {
    return { name: metricNameLabel, operator: "=", value: unquote(node.text, node.position) };
  }
  const [name, operator, value] = node.children;
  return {
    name: readLabelName(name),
    operator: operator.text as MatchOperator,
    value: unquote(value.text, value.position),
  };
}

function acceptsEmpty(matcher: Matcher, position: number): boolean {
  try {
    return compileMatcher(matcher)("");
  } catch (error) {
    throw new SyntaxFault(position, messageOf(error));
  }
}

export function readLabelName({ name, text, position }: SyntaxNode): string {
  const label = name === "QuotedLabelName" ? unquote(text, position) : text;
  if (!isValidLabelName(label)) throw new SyntaxFault(position, `invalid label name ${formatString(label)}`);
  return label;
}

/** Applies `[range]`, `[range:step]`, `offset` or `@`. Only a subquery may follow parentheses. */
export function applySuffix(operand: Expression, suffix: SyntaxNode, parenthesized: boolean): Expression {
  if (suffix.name === "SubqueryExpr") return readSubquery(operand, suffix);
  const target = !parenthesized && isTimed(operand) ? operand : undefined;
  const last = suffix.children[suffix.children.length - 1];
  const fault = (message: string): SyntaxFault => new SyntaxFault(operand.position, message);
  const misplaced = "must be preceded by an instant vector selector or range vector selector or a subquery";

  switch (suffix.name) {
    case "MatrixSelector":
      if (target?.kind !== "instant") throw fault("ranges only allowed for vector selectors");
      if (target.offset !== undefined) throw fault("no offset modifiers allowed before range");
      if (target.at !== undefined) throw fault("no @ modifiers allowed before range");
      return { ...target, kind: "range", type: "matrix", range: readPositiveDuration(last) };
    case "OffsetExpr":
      if (!target) throw fault(`offset modifier ${misplaced}`);
      if (target.offset !== undefined) throw fault("offset may not be set multiple times");
      return { ...target, offset: readDuration(last) };
    case "StepInvariantExpr":
      if (!target) throw fault(`@ modifier ${misplaced}`);
      if (target.at !== undefined) throw fault("@ <timestamp> may not be set multiple times");
      return { ...target, at: readAt(last) };
    default:
      throw experimentalFault(last.position, `the modifier ${quote(last.text)}`);
  }
}

function isTimed(node: Expression): node is Selector | Subquery {
  return node.kind === "instant" || node.type === "matrix";
}

function readSubquery(operand: Expression, suffix: SyntaxNode): Subquery {
  const { position, type } = operand;
  if (type !== "vector") {
    throw new SyntaxFault(
      position,
      `subquery is only allowed on instant vector, got ${typeNames[type]} instead`,
    );
  }
  const [range, step] = suffix.children
    .filter(({ name }) => name === "DurationExpr")
    .map(readPositiveDuration);
  return { kind: "subquery", type: "matrix", position, operand, range, step };
}

/** Splits a literal of the grammar, which may have a sign and then blanks or comments. */
export function readSignedNumber({ text, position }: SyntaxNode): { sign?: string; magnitude: number } {
  const sign = /^[+-]/.exec(text)?.[0];
  const digits = sign ? text.slice(1).replace(/#[^\n]*|\s/g, "") : text;
  return { sign, magnitude: parseNumber(digits, position) };
}

function readAt(node: SyntaxNode): Timing["at"] {
  if (node.name === "AtModifierPreprocessors") return node.text.toLowerCase() as "start" | "end";
  const { sign, magnitude } = readSignedNumber(node);
  const time = Math.round(magnitude * 1000);
  if (!Number.isSafeInteger(time)) {
    throw new SyntaxFault(node.position, `timestamp out of bounds for @ modifier: ${node.text}`);
  }
  return sign === "-" ? -time : time;
}

function readDuration({ children, position }: SyntaxNode): number {
  const [first, second] = children;
  if (first.name === "UnaryOp") return (first.text === "-" ? -1 : 1) * readDuration(second);
  if (first.name !== "NumberDurationLiteralInDurationContext") {
    throw experimentalFault(position, "arithmetic on durations");
  }
  const duration = Math.round(parseNumber(first.text, position) * 1000);
  if (!(duration <= maxDurationMs)) throw new SyntaxFault(position, "duration out of range");
  return duration;
}

function readPositiveDuration(node: SyntaxNode): number {
  const duration = readDuration(node);
  if (duration <= 0) throw new SyntaxFault(node.position, "duration must be greater than 0");
  return duration;
}
