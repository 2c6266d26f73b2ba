import { CupelError, quote } from "../../schemas/common/errors.js";

/** A model: one row of feature values in, one number out. */
export type Predict = (row: number[]) => number;
export type FeatureRow = readonly number[];
export type FeatureRows = readonly FeatureRow[];

/** Methods reuse one scratch row, so the model gets a copy that it may keep or change. */
export function guarded(predict: Predict): Predict {
  return (row) => {
    const prediction = predict(row.slice());
    if (Number.isFinite(prediction)) return prediction;
    throw new CupelError(
      "invalid_request",
      `The model gave ${quote(prediction)} for the row ${quote(row)}. It must give a finite number for every row.`,
    );
  };
}

export function checkInstance(instance: FeatureRow): void {
  if (instance.length > 0) return;
  throw new CupelError("not_enough_data", `"instance" has no features. Give it at least one.`);
}

export function checkWidth(field: string, values: FeatureRow, width: number): void {
  if (values.length === width) return;
  throw new CupelError(
    "invalid_request",
    `"${field}" has ${values.length} values, but ${width} are needed. Give one for each.`,
  );
}

export function checkRows(field: string, rows: FeatureRows, width = rows[0]?.length, least = 1): void {
  if (rows.length < least) {
    throw new CupelError("not_enough_data", `"${field}" has ${rows.length} rows. Give at least ${least}.`);
  }
  rows.forEach((row, index) => checkWidth(`${field}[${index}]`, row, width));
}

export function checkFeature(feature: number, width: number): void {
  if (Number.isInteger(feature) && feature >= 0 && feature < width) return;
  throw new CupelError(
    "invalid_request",
    `There is no feature ${quote(feature)}. Give a column number from 0 to ${width - 1}.`,
  );
}

export function indexesOf(items: { length: number }): number[] {
  return Array.from({ length: items.length }, (_, index) => index);
}

/** What stands in for a removed feature: one number for all, or one for each. */
export type Baseline = number | FeatureRow;

export function baselineRow(instance: FeatureRow, baseline: Baseline = 0): number[] {
  checkInstance(instance);
  if (typeof baseline === "number") return instance.map(() => baseline);
  checkWidth("baseline", baseline, instance.length);
  return [...baseline];
}

/** The mean prediction when the features in `kept` come from the instance and the rest from the background. */
export function coalitionValue(
  model: Predict,
  instance: FeatureRow,
  background: FeatureRows,
  kept: readonly number[],
): number {
  let total = 0;
  for (const source of background) {
    const row = source.slice();
    for (const feature of kept) row[feature] = instance[feature];
    total += model(row);
  }
  return total / background.length;
}
