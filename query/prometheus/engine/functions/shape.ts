import { metricNameLabel, noLabels, setLabel, type Labels } from "../labels.js";
import { compareValues } from "../statistics.js";
import type { Expression } from "../syntax/ast.js";
import { anyPresent, newScalar, type Frame, type Vector } from "../vector.js";
import { slideWindows } from "../windows.js";
import type { FunctionDefinition, FunctionTable } from "./definition.js";

export function scalarToVector(values: Float64Array): Vector {
  return [{ labels: noLabels, dropName: false, values, present: new Uint8Array(values.length).fill(1) }];
}

function vectorToScalar(frame: Frame, vector: Vector): Float64Array {
  const scalar = newScalar(frame).fill(NaN);
  const seen = new Uint8Array(scalar.length);
  for (const { values, present } of vector) {
    for (let step = 0; step < scalar.length; step++) {
      if (!present[step]) continue;
      scalar[step] = seen[step] ? NaN : values[step];
      seen[step] = 1;
    }
  }
  return scalar;
}

function absence(frame: Frame, vector: Vector, operand: Expression): Vector {
  const present = anyPresent(vector, frame.grid.count).map((any) => 1 - any);
  return [{ labels: impliedLabels(operand), dropName: false, values: newScalar(frame).fill(1), present }];
}

/** The labels that a selector pins to one value, and does not go on to constrain again. */
function impliedLabels(operand: Expression): Labels {
  if (operand.kind !== "instant" && operand.kind !== "range") return noLabels;
  const pinned = new Set([metricNameLabel]);
  let labels = noLabels;
  for (const { name, operator, value } of operand.matchers) {
    labels = setLabel(labels, name, operator === "=" && !pinned.has(name) ? value : undefined);
    if (operator === "=") pinned.add(name);
  }
  return labels;
}

/** Only an instant query shows the order: a range query's result is sorted by labels. */
function sortByValue(direction: number): FunctionDefinition {
  return {
    parameters: ["vector"],
    async evaluate(evaluator, [operand]) {
      const vector = await evaluator.vector(operand);
      return vector.toSorted((left, right) => compareValues(left.values[0], right.values[0], direction));
    },
  };
}

/** Functions of which series there are, and in what order. */
export const shapeFunctions: FunctionTable = {
  vector: {
    parameters: ["scalar"],
    evaluate: async (evaluator, [operand]) => scalarToVector(await evaluator.scalar(operand)),
  },
  scalar: {
    parameters: ["vector"],
    returns: "scalar",
    evaluate: async (evaluator, [operand]) => vectorToScalar(evaluator, await evaluator.vector(operand)),
  },
  absent: {
    parameters: ["vector"],
    evaluate: async (evaluator, [operand]) => absence(evaluator, await evaluator.vector(operand), operand),
  },
  absent_over_time: {
    parameters: ["matrix"],
    async evaluate(evaluator, [operand]) {
      const present = await slideWindows(evaluator, await evaluator.windows(operand), {
        prepare: () => () => 1,
      });
      return absence(evaluator, present, operand);
    },
  },
  sort: sortByValue(1),
  sort_desc: sortByValue(-1),
};
