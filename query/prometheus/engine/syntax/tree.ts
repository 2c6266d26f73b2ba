import type { Tree } from "@lezer/common";
import { parser } from "@prometheus-io/lezer-promql";
import { quote } from "../../../../schemas/common/errors.js";
import { SyntaxFault } from "../errors.js";

export const maxQueryLength = 131_072;

/** Parentheses, calls and each operator of a chain such as `a or b or c` all add a level. */
export const maxNesting = 500;

/** Lezer gives up on a chain of about 150 operators, with an error that points at nothing wrong. */
const maxChainLength = 128;

/** A node of the grammar, with its text as the user wrote it and without comments. */
export interface SyntaxNode {
  name: string;
  position: number;
  text: string;
  children: SyntaxNode[];
}

export function childNamed(node: SyntaxNode, ...names: string[]): SyntaxNode | undefined {
  return node.children.find((child) => names.includes(child.name));
}

export function readTree(query: string): SyntaxNode {
  if (query.length > maxQueryLength) {
    throw new SyntaxFault(0, `the query has ${query.length} characters, and the limit is ${maxQueryLength}`);
  }
  return toSyntaxNode(parseStrictly(query), query);
}

/** The expression under the top node of a Lezer tree. */
export function toSyntaxNode(tree: Tree, query: string): SyntaxNode {
  const path: SyntaxNode[] = [{ name: "", position: 0, text: query, children: [] }];
  tree.iterate({
    enter({ name, from, to }) {
      if (name === "LineComment") return false;
      if (path.length > maxNesting) throw tooDeep(from);
      const node = { name, position: from, text: query.slice(from, to), children: [] };
      path[path.length - 1].children.push(node);
      path.push(node);
      return true;
    },
    leave: () => void path.pop(),
  });
  return path[0].children[0].children[0];
}

export function tooDeep(position: number): SyntaxFault {
  return new SyntaxFault(position, `the query nests more than ${maxNesting} levels deep; split it up`);
}

const strictParser = parser.configure({ strict: true });

function parseStrictly(query: string): Tree {
  checkOperatorChains(query);
  const masked = maskUnsupportedTokens(query);
  try {
    return strictParser.parse(masked);
  } catch (error) {
    const stoppedAt = error instanceof SyntaxError && /^No parse at (\d+)/.exec(error.message);
    if (!stoppedAt) throw error;
    throw explain(query, Number(stoppedAt[1]));
  }
}

const tokenPattern = new RegExp(
  [
    /(?<comment>#[^\n]*)/,
    /"(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)*'|`[^`]*`/,
    /(?<number>0[xX][\da-fA-F_]+|(?:\d[\d_]*(?:\.[\d_]*)?|\.\d[\d_]*)(?:[eE][+-]?\d[\d_]*)?)/,
    /[a-zA-Z_:][\w:]*/,
    /[=!<>]=|\S/,
  ]
    .map((part) => part.source)
    .join("|"),
  "g",
);

const operatorPattern = /^([-+*/%^<>]|[=!<>]=|and|or|unless|atan2)$/i;

function checkOperatorChains(query: string): void {
  const chainLengths = [0];
  for (const { 0: token, index } of query.matchAll(tokenPattern)) {
    if ((token === "(" || token === "{") && chainLengths.push(0) > maxNesting) throw tooDeep(index);
    if ((token === ")" || token === "}") && chainLengths.length > 1) chainLengths.pop();
    if (operatorPattern.test(token) && ++chainLengths[chainLengths.length - 1] > maxChainLength) {
      throw new SyntaxFault(
        index,
        `more than ${maxChainLength} operators in a row; group them in parentheses`,
      );
    }
  }
}

/**
 * The grammar was made for an editor. It lacks some numbers (`1.`, `0X1F`) and a metric named `offset`,
 * and it lets a string go unclosed. Stand-ins keep their length, so the tree still points into the query.
 */
function maskUnsupportedTokens(query: string): string {
  let previous = "(";
  return query.replace(tokenPattern, (token, comment?: string, number?: string, position = 0) => {
    if (comment) return token;
    const startsOperand = operatorPattern.test(previous) || /^([(,]|bool)$/i.test(previous);
    previous = token;
    if (/^["'`]$/.test(token)) throw new SyntaxFault(position, "unterminated quoted string");
    if (number) return "0".repeat(token.length);
    return startsOperand && token.toLowerCase() === "offset" ? "_".repeat(token.length) : token;
  });
}

function explain(query: string, stoppedAt: number): SyntaxFault {
  const tokens = [...query.matchAll(tokenPattern)].filter((token) => !token.groups?.comment);
  if (tokens.length === 0) return new SyntaxFault(0, "no expression found in input");

  const index = tokens.findIndex((token) => token.index + token[0].length > stoppedAt);
  if (index === -1) {
    const count = (text: string): number => tokens.filter((token) => token[0] === text).length;
    const cause = count("(") > count(")") ? "unclosed left parenthesis" : "unexpected end of input";
    return new SyntaxFault(query.length, cause);
  }
  const [token, before] = [tokens[index], tokens[index - 1]];
  if (token[0] === "(" && before && /^[a-zA-Z_]/.test(before[0])) {
    return new SyntaxFault(before.index, `unknown function with name ${quote(before[0])}`);
  }
  return new SyntaxFault(token.index, `unexpected ${quote(token[0])}`);
}
