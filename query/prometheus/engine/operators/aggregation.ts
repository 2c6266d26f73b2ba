import { executionError } from "../errors.js";
import type { Evaluator } from "../operands.js";
import { formatFloat, formatString } from "../format.js";
import { groupByLabels, groupKey, groupLabels, isValidLabelName, labelsKey, setLabel } from "../labels.js";
import type { Group, Grouping } from "../labels.js";
import { quantile, statistics } from "../statistics.js";
import type { Aggregation } from "../syntax/ast.js";
import { finalLabels, newTrack, setValue, type Frame, type Track, type Vector } from "../vector.js";
import { folds, type Fold } from "./folds.js";
import { keepExtremes } from "./ranking.js";

export async function aggregate(evaluator: Evaluator, node: Aggregation): Promise<Vector> {
  const { operator, grouping, parameter, operand } = node;
  const makeFold = folds.get(operator);
  if (makeFold !== undefined) return foldGroups(evaluator, node, makeFold);
  if (operator === "topk" || operator === "bottomk") {
    const sizes = await evaluator.scalar(parameter!);
    return keepExtremes(evaluator, operand, grouping, sizes, operator === "topk" ? -1 : 1);
  }

  const vector = await evaluator.vector(operand);
  if (parameter?.kind === "string") return countValues(evaluator, vector, grouping, parameter.value);
  const groups = [...groupByLabels(vector, (track) => groupLabels(track.labels, grouping)).values()];
  if (!parameter) {
    const statistic = statistics.get(operator)!;
    return reduceGroups(evaluator, groups, (values, count) => statistic(values, 0, count));
  }
  const parameters = await evaluator.scalar(parameter);
  evaluator.annotations.checkQuantiles(parameters, parameter.position);
  return reduceGroups(evaluator, groups, (values, count, step) =>
    quantile(parameters[step], values, 0, count),
  );
}

async function foldGroups(
  evaluator: Evaluator,
  { operand, grouping }: Aggregation,
  makeFold: (result: Track) => Fold,
): Promise<Vector> {
  const groups = new Map<string, { result: Track; fold: Fold }>();
  await evaluator.stream(operand, (member, from, to) => {
    const key = groupKey(member.labels, grouping);
    let group = groups.get(key);
    if (group === undefined) {
      const result = newTrack(evaluator, { labels: groupLabels(member.labels, grouping), dropName: false });
      groups.set(key, (group = { result, fold: makeFold(result) }));
    }
    group.result.dropName ||= member.dropName;
    group.fold.add(member, from, to);
  });
  for (const { fold } of groups.values()) fold.finish?.();
  return [...groups.values()].map(({ result }) => result);
}

/** For the aggregations that need all the values of a step at once. */
async function reduceGroups(
  frame: Frame,
  groups: Group<Track>[],
  reduce: (values: Float64Array, count: number, step: number) => number,
): Promise<Vector> {
  const result: Vector = [];
  for (const { labels, members } of groups) {
    const track = newTrack(frame, { labels, dropName: members.some((member) => member.dropName) });
    const column = new Float64Array(members.length);
    for (let step = 0; step < frame.grid.count; step++) {
      const count = gather(members, step, column);
      if (count > 0) setValue(track, step, reduce(column, count, step));
      if (frame.budget.spend(members.length)) await frame.budget.pause();
    }
    result.push(track);
  }
  return result;
}

/** Copies the values at one step into `column`, and returns how many there are. */
function gather(members: Vector, step: number, column: Float64Array): number {
  let count = 0;
  for (let index = 0; index < members.length; index++) {
    if (members[index].present[step]) column[count++] = members[index].values[step];
  }
  return count;
}

async function countValues(frame: Frame, vector: Vector, grouping: Grouping, label: string): Promise<Vector> {
  if (!isValidLabelName(label)) throw executionError(`invalid label name ${formatString(label)}`);
  const withValue = grouping.keep ? { keep: true, names: [...grouping.names, label] } : grouping;
  const counters = new Map<string, Track>();

  function counterFor(track: Track, value: number): Track {
    const labels = groupLabels(setLabel(finalLabels(track), label, formatFloat(value)), withValue);
    const key = labelsKey(labels);
    if (!counters.has(key)) counters.set(key, newTrack(frame, { labels, dropName: false }));
    return counters.get(key)!;
  }

  for (const track of vector) {
    // A Map takes -0 for 0, but their labels differ.
    const byValue = new Map<number | "-0", Track>();
    for (let step = 0; step < frame.grid.count; step++) {
      if (!track.present[step]) continue;
      const value = track.values[step];
      const key = Object.is(value, -0) ? "-0" : value;
      const counter = byValue.get(key) ?? counterFor(track, value);
      byValue.set(key, counter);
      setValue(counter, step, counter.values[step] + 1);
      if (frame.budget.spend(1)) await frame.budget.pause();
    }
  }
  return [...counters.values()];
}
