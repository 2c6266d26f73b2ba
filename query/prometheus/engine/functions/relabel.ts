import type { RE2JS } from "re2js";
import { executionError } from "../errors.js";
import { formatString } from "../format.js";
import { isValidLabelName, metricNameLabel, setLabel, type Labels } from "../labels.js";
import { compileRegex } from "../matchers.js";
import { mergeDuplicates, type Frame, type Vector } from "../vector.js";
import type { FunctionTable } from "./definition.js";

/** Nested calls can double a value at each level, so it needs a bound of its own. */
const maxLabelLength = 65_536;

/** Sets a label to what its pieces spell. A series for which there are none stays as it is. */
async function relabel(
  frame: Frame,
  vector: Vector,
  destination: string,
  piecesFor: (labels: Labels) => string[] | undefined,
): Promise<Vector> {
  const result: Vector = [];
  for (const track of vector) {
    const pieces = piecesFor(track.labels);
    const length = pieces?.reduce((total, piece) => total + piece.length, 0) ?? 0;
    if (length > maxLabelLength) {
      throw executionError(
        `label ${formatString(destination)} would have ${length} characters, and the limit is ${maxLabelLength}`,
      );
    }
    frame.budget.hold(Math.ceil(length / 8));
    const labels = pieces ? setLabel(track.labels, destination, pieces.join("")) : track.labels;
    const isNamedAnew = pieces !== undefined && destination === metricNameLabel;
    result.push({ ...track, labels, dropName: track.dropName && !isNamedAnew });
    if (frame.budget.spend(1000)) await frame.budget.pause();
  }
  return mergeDuplicates(frame, result);
}

function checkLabelName(name: string, role: string, functionName: string): void {
  if (isValidLabelName(name)) return;
  throw executionError(`invalid ${role} label name in ${functionName}(): ${name}`);
}

/** As in Go, a reference takes the longest name it can: `$1x` is the group `1x`, unlike `${1}x`. */
const referencePattern = /(\$\$|\$[\p{L}\p{Nd}_]+|\$\{[\p{L}\p{Nd}_]+\})/u;

function compileReplacement(template: string, pattern: string): (value: string) => string[] | undefined {
  const regex = compileOrExplain(pattern);
  const parts = template.split(referencePattern);
  const namedGroups = new Map(Object.entries(regex.namedGroups()));
  return (value) => {
    const match = regex.matcher(value);
    if (!match.matches()) return undefined;
    return parts.map((part, index) => {
      if (index % 2 === 0) return part;
      if (part === "$$") return "$";
      const name = part.replace(/[${}]/g, "");
      const group = /^(0|[1-9]\d*)$/.test(name) ? Number(name) : namedGroups.get(name);
      return group === undefined || group > regex.groupCount() ? "" : (match.group(group) ?? "");
    });
  };
}

function compileOrExplain(pattern: string): RE2JS {
  try {
    return compileRegex(pattern);
  } catch {
    throw executionError(`invalid regular expression in label_replace(): ${pattern}`);
  }
}

export const relabelFunctions: FunctionTable = {
  label_replace: {
    parameters: ["vector", "string", "string", "string", "string"],
    async evaluate(evaluator, [operand, ...rest]) {
      const [destination, template, source, pattern] = rest.map((argument) => evaluator.string(argument));
      const replace = compileReplacement(template, pattern);
      checkLabelName(destination, "destination", "label_replace");
      const vector = await evaluator.vector(operand);
      return relabel(evaluator, vector, destination, (labels) => replace(labels.get(source) ?? ""));
    },
  },
  label_join: {
    parameters: ["vector", "string", "string", "string"],
    last: "repeated",
    async evaluate(evaluator, [operand, ...rest]) {
      const [destination, separator, ...sources] = rest.map((argument) => evaluator.string(argument));
      for (const source of sources) checkLabelName(source, "source", "label_join");
      checkLabelName(destination, "destination", "label_join");
      return relabel(evaluator, await evaluator.vector(operand), destination, (labels) =>
        sources.flatMap((source) => [separator, labels.get(source) ?? ""]).slice(1),
      );
    },
  },
};
