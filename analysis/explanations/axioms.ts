import { seededRandom } from "../random.js";
import { checkedCount, checkedNumber } from "../settings.js";
import { mean, sum } from "../statistics/summary.js";
import {
  checkInstance,
  checkRows,
  checkWidth,
  coalitionValue,
  type FeatureRow,
  type FeatureRows,
  guarded,
  indexesOf,
  type Predict,
} from "./model.js";

export interface AxiomOptions {
  /** What a removed feature is drawn from; one row of zeros if left out. */
  background?: FeatureRows;
  /** The error allowed, as a share of the contributions' total size. */
  tolerance?: number;
  /** Random coalitions tried when looking for idle and interchangeable features. */
  probes?: number;
  /** Linearity is a property of the method, so checking it takes the method and a second model. */
  linearity?: { explain: (predict: Predict) => FeatureRow; other: Predict };
  seed?: number;
}

export interface AxiomCheck {
  satisfied: boolean;
  /** The largest breach, in the prediction's units. */
  error: number;
}

export interface AxiomReport {
  completeness: AxiomCheck;
  symmetry: AxiomCheck;
  dummy: AxiomCheck;
  linearity: AxiomCheck | null;
  /** The share of the checked axioms that hold. */
  score: number;
}

export function backgroundOf(instance: FeatureRow, background?: FeatureRows): FeatureRows {
  checkInstance(instance);
  if (background === undefined) return [instance.map(() => 0)];
  checkRows("background", background, instance.length);
  return background;
}

function linearityErrors(
  model: Predict,
  { explain, other }: NonNullable<AxiomOptions["linearity"]>,
): number[] {
  const [first, second] = [explain(model), explain(other)];
  return explain((row) => model(row) + other(row)).map(
    (both, feature) => both - first[feature] - second[feature],
  );
}

/** Checks contributions (such as SHAP values) against the Shapley axioms. */
export function checkAxioms(
  predict: Predict,
  instance: FeatureRow,
  contributions: FeatureRow,
  options: AxiomOptions = {},
): AxiomReport {
  const background = backgroundOf(instance, options.background);
  checkWidth("contributions", contributions, instance.length);
  const model = guarded(predict);
  const random = seededRandom(options.seed ?? 0);
  const features = indexesOf(instance);
  const valueOf = (kept: number[]): number => coalitionValue(model, instance, background, kept);
  const [empty, full] = [valueOf([]), valueOf(features)];
  const rounding = 1e-10 * (Math.abs(empty) + Math.abs(full));
  const allowed =
    rounding + checkedNumber("tolerance", options.tolerance ?? 0.01, 0) * sum(contributions.map(Math.abs));
  const drawn = Array.from({ length: checkedCount("probes", options.probes ?? 16) }, () =>
    features.filter(() => random() < 0.5),
  );
  const probes = [[], features, ...drawn];

  /** Whether adding `first` to a coalition is always worth the same as adding `second`. */
  function areAlike(first: number[], second: number[]): boolean {
    return probes.every((probe) => {
      const rest = probe.filter((feature) => !first.includes(feature) && !second.includes(feature));
      return Math.abs(valueOf([...rest, ...first]) - valueOf([...rest, ...second])) <= rounding;
    });
  }

  function check(errors: number[]): AxiomCheck {
    const error = errors.reduce((worst, next) => Math.max(worst, Math.abs(next)), 0);
    return { satisfied: error <= allowed, error };
  }

  const twinGaps = features.flatMap((first) =>
    features
      .filter((second) => second > first && areAlike([first], [second]))
      .map((second) => contributions[first] - contributions[second]),
  );
  const checks = {
    completeness: check([sum(contributions) - (full - empty)]),
    symmetry: check(twinGaps),
    dummy: check(contributions.filter((_, feature) => areAlike([feature], []))),
    linearity: options.linearity === undefined ? null : check(linearityErrors(model, options.linearity)),
  };
  const outcomes = Object.values(checks).flatMap((result) =>
    result === null ? [] : [Number(result.satisfied)],
  );
  return { ...checks, score: mean(outcomes) };
}
