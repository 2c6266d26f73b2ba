import { executionError } from "../errors.js";
import type { Evaluator } from "../operands.js";
import { formatFloat, formatSampleValue, formatString } from "../format.js";
import { groupByLabels, groupLabels, isValidLabelName, labelsKey, setLabel } from "../labels.js";
import type { Group, Grouping } from "../labels.js";
import { compareValues, quantile, statistics } from "../statistics.js";
import type { Aggregation } from "../syntax/ast.js";
import { finalLabels, newTrack, setValue, type Frame, type Track, type Vector } from "../vector.js";

export async function aggregate(evaluator: Evaluator, node: Aggregation): Promise<Vector> {
  const { operator, grouping, parameter } = node;
  const vector = await evaluator.vector(node.operand);
  if (parameter?.kind === "string") return countValues(evaluator, vector, grouping, parameter.value);

  const groups = [...groupByLabels(vector, (track) => groupLabels(track.labels, grouping)).values()];
  if (!parameter) {
    if (operator === "group") return reduceGroups(evaluator, groups, () => 1);
    const statistic = statistics.get(operator)!;
    return reduceGroups(evaluator, groups, (values, count) => statistic(values, 0, count));
  }
  const parameters = await evaluator.scalar(parameter);
  if (operator !== "quantile")
    return keepExtremes(evaluator, groups, parameters, operator === "topk" ? -1 : 1);
  evaluator.annotations.checkQuantiles(parameters, parameter.position);
  return reduceGroups(evaluator, groups, (values, count, step) =>
    quantile(parameters[step], values, 0, count),
  );
}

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

/** `topk` and `bottomk`. At a single step, each group comes out in rank order. */
async function keepExtremes(
  { grid, budget }: Frame,
  groups: Group<Track>[],
  sizes: Float64Array,
  direction: number,
): Promise<Vector> {
  if (sizes.some(Number.isNaN)) throw executionError("Parameter value is NaN");
  const huge = sizes.find((size) => size >= 2 ** 63);
  if (huge !== undefined) throw executionError(`Scalar value ${formatSampleValue(huge)} overflows int64`);

  const kept = new Map<Track, Uint8Array>();
  for (const { members } of groups) {
    for (let step = 0; step < grid.count; step++) {
      for (const track of rankAt(members, step, Math.trunc(sizes[step]), direction)) {
        if (!kept.has(track)) kept.set(track, new Uint8Array(grid.count));
        kept.get(track)![step] = 1;
      }
      if (budget.spend(members.length)) await budget.pause();
    }
  }
  return [...kept].map(([track, present]) => ({ ...track, present }));
}

/** The first `size` tracks in order of value. Most are turned away by the last of the best so far. */
function rankAt(members: Vector, step: number, size: number, direction: number): Vector {
  if (size < 1) return [];
  const compare = (left: Track, right: Track): number =>
    compareValues(left.values[step], right.values[step], direction);
  let best: Vector = [];
  let cutoff: Track | undefined;
  for (const track of members) {
    if (!track.present[step] || (cutoff && compare(track, cutoff) >= 0)) continue;
    if (best.push(track) < 2 * size) continue;
    best = best.sort(compare).slice(0, size);
    cutoff = best[size - 1];
  }
  return best.sort(compare).slice(0, size);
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
