import { checkedCount } from "../settings.js";
import { mean, sum } from "../statistics/summary.js";
import { type Baseline, baselineRow, type FeatureRow, guarded, type Predict } from "./model.js";

export interface OcclusionOptions {
  baseline?: Baseline;
  absolute?: boolean;
  /** Scales the result so that its absolute values add up to 1. */
  normalize?: boolean;
}

export interface WindowOcclusionOptions extends OcclusionOptions {
  window?: number;
  stride?: number;
}

export interface WindowOcclusion {
  windows: { start: number; end: number; drop: number }[];
  /** For each feature, the mean drop of the windows that cover it; 0 if none does. */
  values: number[];
}

/** How far the prediction drops when each run of neighbouring features is replaced by the baseline. */
export function slidingWindowOcclusion(
  predict: Predict,
  instance: FeatureRow,
  options: WindowOcclusionOptions = {},
): WindowOcclusion {
  const baseline = baselineRow(instance, options.baseline);
  const size = checkedCount("window", options.window ?? Math.min(2, instance.length), 1, instance.length);
  const stride = checkedCount("stride", options.stride ?? 1);
  const model = guarded(predict);
  const prediction = model([...instance]);
  const windows: WindowOcclusion["windows"] = [];
  const drops = instance.map((): number[] => []);

  for (let start = 0; start + size <= instance.length; start += stride) {
    const end = start + size;
    const drop = prediction - model(instance.toSpliced(start, size, ...baseline.slice(start, end)));
    windows.push({ start, end, drop });
    for (let feature = start; feature < end; feature++) drops[feature].push(drop);
  }
  const signed = drops.map((covering) => (covering.length === 0 ? 0 : mean(covering)));
  const divisor = options.normalize ? sum(signed.map(Math.abs)) || 1 : 1;
  return { windows, values: signed.map((value) => (options.absolute ? Math.abs(value) : value) / divisor) };
}

/** How far the prediction drops when each feature alone is replaced by the baseline. */
export function featureOcclusion(
  predict: Predict,
  instance: FeatureRow,
  options: OcclusionOptions = {},
): number[] {
  return slidingWindowOcclusion(predict, instance, { ...options, window: 1, stride: 1 }).values;
}
