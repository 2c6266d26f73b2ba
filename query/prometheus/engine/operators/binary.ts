import type { Evaluator } from "../operands.js";
import { groupByLabels, groupLabels, labelsKey, type Grouping } from "../labels.js";
import { isSetOperator, type Binary } from "../syntax/ast.js";
import { anyPresent, mapValues, mergeDuplicates, type Frame, type Vector } from "../vector.js";
import { combinerFor, isFilter } from "./arithmetic.js";
import { joinVectors } from "./join.js";

export async function combineScalars(evaluator: Evaluator, node: Binary): Promise<Float64Array> {
  const left = await evaluator.scalar(node.left);
  const right = await evaluator.scalar(node.right);
  const combine = combinerFor(node);
  return left.map((value, step) => combine(value, right[step])!);
}

export async function combineVectors(evaluator: Evaluator, node: Binary): Promise<Vector> {
  if (node.left.type === "scalar") {
    const scalar = await evaluator.scalar(node.left);
    const combine = combinerFor(node, "right");
    const vector = await evaluator.vector(node.right);
    return mapValues(evaluator, vector, (value, step) => combine(scalar[step], value), isFilter(node));
  }
  const left = await evaluator.vector(node.left);
  if (node.right.type === "scalar") {
    const scalar = await evaluator.scalar(node.right);
    const combine = combinerFor(node);
    return mapValues(evaluator, left, (value, step) => combine(value, scalar[step]), isFilter(node));
  }
  const right = await evaluator.vector(node.right);
  if (!isSetOperator(node.operator)) return joinVectors(evaluator, node, left, right);
  if (node.operator !== "or")
    return keepWhere(evaluator, left, right, node.matching, node.operator === "and");
  const added = await keepWhere(evaluator, right, left, node.matching, false);
  return mergeDuplicates(evaluator, left.concat(added));
}

/** Keeps each series at the steps where it has, or has not, a match among `others`. */
async function keepWhere(
  { grid, budget }: Frame,
  vector: Vector,
  others: Vector,
  matching: Grouping,
  matched: boolean,
): Promise<Vector> {
  const presence = new Map<string, Uint8Array>();
  for (const [key, { members }] of groupByLabels(others, (track) => groupLabels(track.labels, matching))) {
    presence.set(key, anyPresent(members, grid.count));
    if (budget.spend(members.length * grid.count)) await budget.pause();
  }
  const kept: Vector = [];
  for (const track of vector) {
    const other = presence.get(labelsKey(groupLabels(track.labels, matching)));
    if (other) {
      const present = track.present.map((own, step) => own & (matched ? other[step] : 1 - other[step]));
      kept.push({ ...track, present });
    } else if (!matched) {
      kept.push(track);
    }
    if (budget.spend(grid.count)) await budget.pause();
  }
  return kept;
}
