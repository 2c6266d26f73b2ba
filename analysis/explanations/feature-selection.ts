import type { NormalEquations } from "./least-squares.js";

/** Picks `count` of `features`. The equations' last column is the intercept, which is always fitted. */
type Selection = (equations: NormalEquations, features: number[], count: number) => number[];

function largest(features: number[], coefficients: number[], count: number): number[] {
  return features.toSorted((a, b) => Math.abs(coefficients[b]) - Math.abs(coefficients[a])).slice(0, count);
}

const highestWeights: Selection = (equations, features, count) =>
  largest(features, equations.solve([...features, equations.width - 1]), count);

const forwardSelection: Selection = (equations, features, count) => {
  const chosen: number[] = [];
  while (chosen.length < count) {
    const candidates = features.filter((feature) => !chosen.includes(feature));
    const errors = candidates.map((feature) => equations.residual([...chosen, feature, equations.width - 1]));
    chosen.push(candidates[errors.indexOf(Math.min(...errors))]);
  }
  return chosen;
};

const PENALTY_STEPS = 100;
const PENALTY_DECAY = 0.85;
const SWEEPS_PER_PENALTY = 20;

function descendCoordinates(equations: NormalEquations, coefficients: number[], penalty: number): void {
  const intercept = equations.width - 1;
  for (let column = intercept; column >= 0; column--) {
    const curvature = equations.gram(column, column);
    if (curvature === 0) continue;
    let pull = equations.moments[column];
    for (let other = 0; other <= intercept; other++) {
      if (other !== column) pull -= equations.gram(column, other) * coefficients[other];
    }
    const shrunk = Math.max(0, Math.abs(pull) - (column === intercept ? 0 : penalty));
    coefficients[column] = (Math.sign(pull) * shrunk) / curvature;
  }
}

/** Lowers the L1 penalty until `count` features have entered. */
const lasso: Selection = (equations, features, count) => {
  const coefficients = new Array<number>(equations.width).fill(0);
  let penalty = Math.max(...equations.moments.map(Math.abs));
  for (let step = 0; step < PENALTY_STEPS; step++, penalty *= PENALTY_DECAY) {
    for (let sweep = 0; sweep < SWEEPS_PER_PENALTY; sweep++)
      descendCoordinates(equations, coefficients, penalty);
    if (features.filter((feature) => coefficients[feature] !== 0).length >= count) break;
  }
  return largest(features, coefficients, count);
};

export const featureSelections = {
  highest_weights: highestWeights,
  forward_selection: forwardSelection,
  lasso,
};
