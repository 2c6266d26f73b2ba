import { CupelError } from "../../schemas/common/errors.js";
import { summarize } from "../statistics/summary.js";
import { checkInstance, checkRows, checkWidth, type FeatureRow, type FeatureRows } from "./model.js";

export interface NoiseScaleOptions {
  /** The standard deviation of the noise on each feature. */
  scales?: FeatureRow;
  /** Rows whose standard deviations serve as `scales`. */
  background?: FeatureRows;
}

/** With nothing to go by, a tenth of each value's size keeps the noise local whatever its unit. */
export function noiseScales(instance: FeatureRow, { scales, background }: NoiseScaleOptions): FeatureRow {
  checkInstance(instance);
  if (scales !== undefined) {
    checkWidth("scales", scales, instance.length);
    if (scales.every((scale) => Number.isFinite(scale) && scale >= 0)) return scales;
    throw new CupelError("invalid_request", `"scales" has a negative or non-finite value. Give 0 or more.`);
  }
  if (background === undefined) return instance.map((value) => 0.1 * (Math.abs(value) || 1));
  checkRows("background", background, instance.length, 2);
  return instance.map((_, feature) => Math.sqrt(summarize(background.map((row) => row[feature])).variance));
}
