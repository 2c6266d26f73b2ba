import { CupelError, quote } from "../../../schemas/common/errors.js";
import { own } from "../../../schemas/common/json.js";
import { parseDuration, type Micros } from "../../../schemas/common/time.js";
import { describePosition, SyntaxFault } from "../../prometheus/engine/errors.js";
import type { Grouping } from "../../prometheus/engine/labels.js";
import { childNamed, type SyntaxNode } from "../../prometheus/engine/syntax/tree.js";
import type { LogQuery, MetricQuery, RangeAggregation } from "./ast.js";
import { rangeFunctions } from "./functions.js";
import { logQueryOf } from "./stages.js";
import { findAll, readTree, unsupported } from "./tree.js";

const MAX_RANGE_AGGREGATIONS = 32;

function durationOf(text: string, position: number): Micros {
  const duration = parseDuration(text);
  if (duration !== undefined && Number.isSafeInteger(duration)) return duration;
  throw new SyntaxFault(position, `${quote(text)} is not a duration such as 5m`);
}

function groupingOf(node: SyntaxNode): Grouping | undefined {
  const grouping = childNamed(node, "Grouping");
  if (grouping === undefined) return undefined;
  const names = findAll(grouping, "Identifier").map(({ text }) => text);
  return { keep: grouping.children[0].name === "By", names: [...new Set(names)] };
}

/** The tree has no `offset`, which is read from the text that follows the range. */
function windowOf(node: SyntaxNode): Pick<RangeAggregation, "range" | "offset"> {
  const [{ children, position, text }] = findAll(node, "Range");
  const range = durationOf(children[0].text, position);
  if (range <= 0) throw new SyntaxFault(position, "a range must be longer than 0");
  const offset = /^\s*offset\s+([\w.µμ]+)/i.exec(node.text.slice(position + text.length - node.position));
  return { range, offset: offset ? durationOf(offset[1], position) : 0 };
}

function rangeAggregationOf(node: SyntaxNode): RangeAggregation {
  const name = node.children[0].text;
  const definition = own(rangeFunctions, name);
  if (definition === undefined) throw unsupported(node, `the function ${name}`);
  const logs = logQueryOf(childNamed(node, "LogRangeExpr")!);
  const grouping = groupingOf(node);
  const parameter = childNamed(node, "Number");
  const quantile = parameter && Number(parameter.text);
  const unwraps = logs.stages.some(({ kind }) => kind === "unwrap");
  const takesQuantile = name === "quantile_over_time";

  const fault = (rule: string): SyntaxFault => new SyntaxFault(node.position, `${name} ${rule}`);
  if (unwraps && definition.refusesUnwrap) throw fault("takes no unwrap");
  if (!unwraps && !definition.ofLine) throw fault("needs a value from each line. Add | unwrap LABEL");
  if (grouping && !definition.takesGrouping) throw fault("takes no grouping. Put sum by (…) around it");
  if (takesQuantile && !(quantile! <= 1)) throw fault("needs a number from 0 to 1 first");
  if (!takesQuantile && parameter) throw fault("takes no number");
  return { name, logs, ...windowOf(node), quantile, grouping };
}

function withoutBrackets(node: SyntaxNode): SyntaxNode {
  return node.name === "MetricExpr" ? withoutBrackets(node.children[0]) : node;
}

function metricQueryOf(root: SyntaxNode, query: string): MetricQuery {
  const ranges = new Map<string, RangeAggregation>();
  let promql = query;

  function standIn(node: SyntaxNode): RangeAggregation {
    if (ranges.size === MAX_RANGE_AGGREGATIONS)
      throw new SyntaxFault(node.position, `a query may have ${MAX_RANGE_AGGREGATIONS} range aggregations`);
    const [name, range] = [`r${ranges.size}`, rangeAggregationOf(node)];
    ranges.set(name, range);
    // The same length keeps the positions in later errors true.
    const end = node.position + node.text.length;
    promql = promql.slice(0, node.position) + name.padEnd(node.text.length) + promql.slice(end);
    return range;
  }

  function visit(node: SyntaxNode): void {
    if (node.name === "LabelReplaceExpr") throw unsupported(node, "the function label_replace");
    if (node.name === "LogExpr")
      throw new SyntaxFault(node.position, "lines are not numbers. Put count_over_time(… [5m]) around them");
    if (node.name === "RangeAggregationExpr") return void standIn(node);
    const operand = node.name === "VectorAggregationExpr" && withoutBrackets(childNamed(node, "MetricExpr")!);
    if (!operand || operand.name !== "RangeAggregationExpr") return node.children.forEach(visit);
    const range = standIn(operand);
    if (rangeFunctions[range.name].mergesAs === node.children[0].text.toLowerCase())
      range.grouping ??= groupingOf(node) ?? { keep: true, names: [] };
  }

  visit(root);
  return { kind: "metrics", promql, ranges };
}

export function parseLogql(query: string): LogQuery | MetricQuery {
  try {
    const [root] = readTree(query).children;
    return root.name === "LogExpr" ? logQueryOf(root) : metricQueryOf(root, query);
  } catch (error) {
    if (!(error instanceof SyntaxFault)) throw error;
    const message = `parse error at ${describePosition(query, error.position)}: ${error.message}`;
    throw new CupelError("invalid_request", message);
  }
}
