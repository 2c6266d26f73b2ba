import { parser } from "@grafana/lezer-logql";
import { quote } from "../../../schemas/common/errors.js";
import { SyntaxFault } from "../../prometheus/engine/errors.js";
import { toSyntaxNode, type SyntaxNode } from "../../prometheus/engine/syntax/tree.js";

const MAX_QUERY_LENGTH = 32_768;

const strictParser = parser.configure({ strict: true });

const TOKEN = /#[^\n]*|"(?:[^"\\\n]|\\.)*"|`[^`]*`|\d[\w.µμ]*|[a-zA-Z_]\w*|[=!<>|][=~>]|\S/g;
const COMPARISON = /^([=!][=~]|[<>]=?|=)$/;
const LITERAL = /^["`\d]/;
const WORD = /^[a-zA-Z_]/;

function tokensOf(query: string): RegExpExecArray[] {
  return [...query.matchAll(TOKEN)].filter(([token]) => !token.startsWith("#"));
}

/**
 * The grammar was made for an editor, and lacks some of what Loki takes: a label named as a keyword, label filters
 * with only a space between them, and `offset` after `unwrap`. Stand-ins keep their length, so the tree still points
 * into the query.
 */
function withStandIns(query: string): string {
  const characters = query.split("");
  const tokens = tokensOf(query);
  const textAt = (index: number): string => tokens[index]?.[0] ?? "";
  tokens.forEach(({ 0: token, index: from }, index) => {
    const [before, after] = [textAt(index - 1), textAt(index + 1)];
    if (/^["`]$/.test(token)) throw new SyntaxFault(from, "a quoted text is not closed");
    const isOfFlag = query[from - 1] === "-";
    if (!WORD.test(token) || isOfFlag) return;
    if (before === "]" && token.toLowerCase() === "offset" && /^\d/.test(after)) {
      characters.fill(" ", from, tokens[index + 1].index + after.length);
      return;
    }
    const followsLiteral = LITERAL.test(before) && /\s/.test(query[from - 1]);
    const isCompared = COMPARISON.test(after);
    // In `| json != "x"` the word is a parser, and a line filter follows it.
    const isStage =
      before === "|" && /^![=~>]$/.test(after) && /^(json|logfmt|unpack|decolorize)$/.test(token);
    const isListed = /^([(,]|drop|keep|unwrap)$/.test(before) && /^[,)|[]?$/.test(after);
    if ((isCompared && !isStage) || isListed) characters.fill("_", from, from + token.length);
    if (isCompared && followsLiteral) characters[from - 1] = ",";
  });
  return characters.join("");
}

function explain(query: string, stoppedAt: number): SyntaxFault {
  const tokens = tokensOf(query);
  const index = tokens.findIndex(({ 0: token, index: from }) => from + token.length > stoppedAt);
  if (index === -1) return new SyntaxFault(query.length, "the query ends too early");
  const [token, before] = [tokens[index], tokens[index - 1]];
  const called = [token, before].find((word, back) => tokens[index + 1 - back]?.[0] === "(" && word);
  if (called && WORD.test(called[0]))
    return new SyntaxFault(called.index, `${quote(called[0])} is not a function that can stand here`);
  return new SyntaxFault(token.index, `unexpected ${quote(token[0])}`);
}

export function readTree(query: string): SyntaxNode {
  if (query.length > MAX_QUERY_LENGTH)
    throw new SyntaxFault(
      0,
      `the query has ${query.length} characters, and the limit is ${MAX_QUERY_LENGTH}`,
    );
  const standIn = withStandIns(query);
  try {
    return toSyntaxNode(strictParser.parse(standIn), query);
  } catch (error) {
    const stoppedAt = error instanceof SyntaxError && /^No parse at (\d+)/.exec(error.message);
    throw stoppedAt ? explain(query, Number(stoppedAt[1])) : error;
  }
}

/** The nodes of some names below `node`, in the order of the text. The search does not go into one that it has found. */
export function findAll(node: SyntaxNode, ...names: string[]): SyntaxNode[] {
  return node.children.flatMap((child) => (names.includes(child.name) ? child : findAll(child, ...names)));
}

export function unsupported({ position }: SyntaxNode, feature: string): SyntaxFault {
  return new SyntaxFault(position, `Cupel does not support ${feature}`);
}
