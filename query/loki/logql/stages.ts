// From the syntax tree of a stream selector and its pipeline to a `LogQuery`.
import { RE2JS } from "re2js";
import { messageOf, quote } from "../../../schemas/common/errors.js";
import { SyntaxFault } from "../../prometheus/engine/errors.js";
import type { Matcher, MatchOperator } from "../../prometheus/engine/matchers.js";
import { unquote } from "../../prometheus/engine/syntax/literals.js";
import { childNamed, type SyntaxNode } from "../../prometheus/engine/syntax/tree.js";
import { ERROR_LABEL } from "./ast.js";
import type { Extraction, LabelFilter, LogQuery, ParserStage, Stage, Unit } from "./ast.js";
import { findAll, unsupported } from "./tree.js";

const MAX_STAGES = 64;
const MAX_PARSERS = 8;

const unitOfFilter: Record<string, Unit> = {
  NumberFilter: "number",
  DurationFilter: "duration",
  BytesFilter: "bytes",
};

const unitOfConversion: Record<string, Unit> = {
  bytes: "bytes",
  duration: "duration",
  duration_seconds: "duration",
};

const PATH_STEP = /\.?([^.[\]"]+)|\[(\d+)\]|\[("(?:[^"\\]|\\.)*")\]/gy;

function textOf({ text, position }: SyntaxNode): string {
  return unquote(text, position);
}

function regexOf(node: SyntaxNode): string {
  const pattern = textOf(node);
  try {
    RE2JS.compile(pattern);
    return pattern;
  } catch (error) {
    throw new SyntaxFault(
      node.position,
      `${quote(pattern)} is no RE2 regular expression: ${messageOf(error)}`,
    );
  }
}

function matcherOf({ children: [name, operator, value] }: SyntaxNode): Matcher {
  return {
    name: name.text,
    operator: operator.text as MatchOperator,
    value: operator.text.endsWith("~") ? regexOf(value) : textOf(value),
  };
}

function lineFilterOf(node: SyntaxNode): Stage {
  const operator = node.children[0].text;
  if (operator.endsWith(">")) throw unsupported(node, `the pattern filter ${operator}`);
  if (findAll(node, "Ip").length > 0) throw unsupported(node, "the filter ip()");
  const isRegex = operator.endsWith("~");
  const texts = findAll(node, "String").map(isRegex ? regexOf : textOf);
  return { kind: "line", texts, isRegex, isNegated: operator.startsWith("!") };
}

function predicateOf(node: SyntaxNode): LabelFilter {
  const [inner] = node.children;
  if (inner.name === "LabelFilter") return labelFilterOf(inner);
  if (inner.name === "Matcher") return { kind: "text", matcher: matcherOf(inner) };
  if (inner.name === "IpLabelFilter") throw unsupported(inner, "the filter ip()");
  const [comparison] = findAll(node, ...Object.keys(unitOfFilter));
  const [name, operator, literal] = comparison.children.map(({ text }) => text.replace(/\s/g, ""));
  if (name === ERROR_LABEL) throw new SyntaxFault(node.position, `${ERROR_LABEL} is text. Quote the value`);
  const unit = unitOfFilter[comparison.name];
  return { kind: "quantity", name, operator, unit, literal: unit === "number" ? `${+literal}` : literal };
}

/** The predicates and the words between them. The tree puts `and` before `or`, and Loki's manual does not. */
function chainOf(node: SyntaxNode): SyntaxNode[] {
  if (node.children.length === 1) return [node];
  return node.children.flatMap((child) => (child.name === "LabelFilter" ? chainOf(child) : child));
}

function labelFilterOf(node: SyntaxNode): LabelFilter {
  const [first, ...rest] = chainOf(node);
  let filter = predicateOf(first);
  rest.forEach((link, index) => {
    if (link.name !== "LabelFilter") return;
    filter = { kind: rest[index - 1]?.name === "Or" ? "or" : "and", left: filter, right: predicateOf(link) };
  });
  return filter;
}

function jsonPathOf(node: SyntaxNode): Extraction["path"] {
  const text = textOf(node);
  const steps = [...text.matchAll(PATH_STEP)];
  if (text === "" || steps.map(([whole]) => whole).join("") !== text)
    throw new SyntaxFault(node.position, `${quote(text)} is not a path such as servers[0].name`);
  return steps.map(
    ([, key, index, quoted]) => key ?? (index ? Number(index) : unquote(quoted, node.position)),
  );
}

function parserOf(node: SyntaxNode, kind: ParserStage["kind"]): ParserStage {
  const flags = findAll(node, "ParserFlag").map(({ text }) => text);
  const extractions = findAll(node, "LabelExtractionExpression").map(({ children: [name, , source] }) => {
    if (source === undefined) return { name: name.text, path: [name.text] };
    return { name: name.text, path: kind === "json" ? jsonPathOf(source) : [textOf(source)] };
  });
  return {
    kind,
    extractions,
    isStrict: flags.includes("--strict"),
    keepsEmpty: flags.includes("--keep-empty"),
  };
}

/** A bare name in `drop` or `keep` stands for that label with any value. */
function listedLabelOf({ children: [label] }: SyntaxNode): Matcher {
  return label.name === "Matcher" ? matcherOf(label) : { name: label.text, operator: "=~", value: ".*" };
}

function stagesOf(stage: SyntaxNode): Stage[] {
  const node = stage.children.at(-1)!;
  if (node.name === "LineFilters") return findAll(node, "LineFilter").map(lineFilterOf);
  if (node.name === "LabelFilter") return [{ kind: "filter", filter: labelFilterOf(node) }];
  const keyword = node.children[0].text.toLowerCase();
  if (keyword === "json" || keyword === "logfmt") return [parserOf(node, keyword)];
  if (keyword !== "drop" && keyword !== "keep") throw unsupported(node, `the stage ${keyword}`);
  return [{ kind: keyword, labels: findAll(node, "DropLabel", "KeepLabel").map(listedLabelOf) }];
}

function unwrapStagesOf(node: SyntaxNode): Stage[] {
  const earlier = childNamed(node, "UnwrapExpr");
  if (earlier !== undefined) return [...unwrapStagesOf(earlier), ...stagesOf(node)];
  const unit = unitOfConversion[childNamed(node, "ConvOp")?.text ?? ""] ?? "number";
  return [{ kind: "unwrap", name: childNamed(node, "Identifier")!.text, unit }];
}

/** Takes a `LogExpr` or a `LogRangeExpr`. */
export function logQueryOf(node: SyntaxNode): LogQuery {
  const [selector] = findAll(node, "Selector");
  const stages = [
    ...findAll(node, "PipelineStage").flatMap(stagesOf),
    ...findAll(node, "UnwrapExpr").flatMap(unwrapStagesOf),
  ];
  const parsers = stages.filter(({ kind }) => kind === "json" || kind === "logfmt");
  if (stages.length > MAX_STAGES || parsers.length > MAX_PARSERS)
    throw new SyntaxFault(
      node.position,
      `a pipeline may have ${MAX_STAGES} stages, and ${MAX_PARSERS} parsers`,
    );
  return { kind: "logs", matchers: findAll(selector, "Matcher").map(matcherOf), stages };
}
