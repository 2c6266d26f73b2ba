import { CupelError, quote } from "../../schemas/common/errors.js";
import { randomNormal, seededRandom } from "../random.js";
import { checkedCount } from "../settings.js";
import { type Baseline, baselineRow, checkInstance, type FeatureRow } from "./model.js";
import { type NoiseScaleOptions, noiseScales } from "./perturbation.js";

/** The partial derivatives of a model at one row. */
export type Gradient = (row: number[]) => FeatureRow;

function meanGradient(
  gradient: Gradient,
  width: number,
  count: number,
  rowAt: (index: number) => number[],
): number[] {
  const totals = new Array<number>(width).fill(0);
  for (let index = 0; index < count; index++) {
    const slopes = gradient(rowAt(index));
    if (slopes?.length !== width || !slopes.every(Number.isFinite)) {
      throw new CupelError(
        "invalid_request",
        `The gradient function gave ${quote(slopes)}. It must give ${width} finite numbers, one for each feature.`,
      );
    }
    slopes.forEach((slope, feature) => (totals[feature] += slope));
  }
  return totals.map((total) => total / count);
}

export function gradientTimesInput(gradient: Gradient, instance: FeatureRow): number[] {
  checkInstance(instance);
  const slopes = meanGradient(gradient, instance.length, 1, () => [...instance]);
  return slopes.map((slope, feature) => slope * instance[feature]);
}

/** Integrates along the straight path from the baseline, by the midpoint rule. */
export function integratedGradients(
  gradient: Gradient,
  instance: FeatureRow,
  options: { baseline?: Baseline; steps?: number } = {},
): number[] {
  const baseline = baselineRow(instance, options.baseline);
  const steps = checkedCount("steps", options.steps ?? 50);
  const path = instance.map((value, feature) => value - baseline[feature]);
  const slopes = meanGradient(gradient, instance.length, steps, (step) =>
    baseline.map((start, feature) => start + (path[feature] * (step + 0.5)) / steps),
  );
  return slopes.map((slope, feature) => slope * path[feature]);
}

export interface SmoothGradOptions extends NoiseScaleOptions {
  samples?: number;
  times_input?: boolean;
  seed?: number;
}

/** The mean gradient over noisy copies of the instance. */
export function smoothGrad(
  gradient: Gradient,
  instance: FeatureRow,
  options: SmoothGradOptions = {},
): number[] {
  const scales = noiseScales(instance, options);
  const random = seededRandom(options.seed ?? 0);
  const slopes = meanGradient(gradient, instance.length, checkedCount("samples", options.samples ?? 50), () =>
    instance.map((value, feature) => randomNormal(random, value, scales[feature])),
  );
  return options.times_input ? slopes.map((slope, feature) => slope * instance[feature]) : slopes;
}
