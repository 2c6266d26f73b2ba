import { surrogateLimits } from "../../schemas/explanations.js";
import { CupelError, quote } from "../../schemas/common/errors.js";
import { own } from "../../schemas/common/json.js";
import { listNames } from "../settings.js";
import type { CodedTable } from "./boosting.js";
import { codingOf, type FeatureCoding, type FeatureValue, isMissing } from "./feature-coding.js";

export interface SurrogateRow {
  features: Record<string, FeatureValue>;
  /** The metric. */
  value: number;
}

export interface SurrogateRequest {
  rows: readonly SurrogateRow[];
  /** Left out, every feature that some row has. */
  features?: readonly string[];
  /** Features to treat as categories although their values are numbers, such as a seed. */
  categorical?: readonly string[];
  /** Feature values to explain one prediction for. */
  instance?: Record<string, FeatureValue>;
  seed?: number;
  time_limit_ms?: number;
}

export interface SurrogateInput extends CodedTable {
  features: string[];
  codings: FeatureCoding[];
  instance?: number[];
  warnings: string[];
}

function usableRows(rows: readonly SurrogateRow[]): SurrogateRow[] {
  if (rows.length > surrogateLimits.rows) {
    throw new CupelError(
      "query_too_costly",
      `There are more than ${surrogateLimits.rows} rows to explain. Narrow the range or the tags, or set "per" to make one row of each run.`,
    );
  }
  const usable = rows.filter((row) => Number.isFinite(row.value));
  if (usable.length < surrogateLimits.min_rows) {
    throw new CupelError(
      "not_enough_data",
      `An explanation needs at least ${surrogateLimits.min_rows} rows with a finite value of the metric, and there are ${usable.length}. Record more runs or widen the range.`,
    );
  }
  if (usable.every((row) => row.value === usable[0].value)) {
    throw new CupelError(
      "not_enough_data",
      `The metric is ${usable[0].value} in every row, so there is nothing to explain. Include runs in which it differs.`,
    );
  }
  return usable;
}

function checkNames(field: string, names: Iterable<string>, known: string[], lack: string): void {
  for (const name of names) {
    if (known.includes(name)) continue;
    throw new CupelError(
      "invalid_request",
      `"${field}" names ${quote(name)}, which ${lack}. Choose from ${listNames(known)}.`,
    );
  }
}

function chooseFeatures(request: SurrogateRequest, rows: SurrogateRow[]): string[] {
  const present = new Set<string>();
  for (const row of rows) {
    for (const [name, value] of Object.entries(row.features)) if (!isMissing(value)) present.add(name);
  }
  const known = [...present].sort();
  const features = [...new Set(request.features ?? known)];
  if (features.length === 0) {
    throw new CupelError(
      "not_enough_data",
      `There are no "features". Name at least one tag or configuration key.`,
    );
  }
  if (features.length > surrogateLimits.features) {
    throw new CupelError(
      "query_too_costly",
      `There are ${features.length} features, and the limit is ${surrogateLimits.features}. Name fewer in "features".`,
    );
  }
  checkNames("features", features, known, "no row has a value for");
  checkNames("categorical", request.categorical ?? [], features, "is not among the features");
  checkNames("instance", Object.keys(request.instance ?? {}), features, "is not among the features");
  return features;
}

function warningsAbout(input: Omit<SurrogateInput, "warnings">, dropped: number): string[] {
  const warnings = dropped > 0 ? [`Rows whose metric is not finite were left out: ${dropped}.`] : [];
  input.columns.forEach(({ codes }, index) => {
    const name = quote(input.features[index]);
    if (codes.every((code) => code === codes[0])) {
      warnings.push(`${name} is the same in every row, so its effect cannot be measured.`);
    }
    if (input.instance !== undefined && !codes.includes(input.instance[index])) {
      warnings.push(
        `"instance" has no value for ${name}, though every row has one. Give one for a sound prediction.`,
      );
    }
  });
  return warnings;
}

/** Checks a request and turns its values into the codes that trees are grown on. */
export function readSurrogateRequest(request: SurrogateRequest): SurrogateInput {
  const usable = usableRows(request.rows);
  const features = chooseFeatures(request, usable);
  const values = features.map((name) => usable.map((row) => own(row.features, name)));
  const codings = features.map((name, index) =>
    codingOf(name, values[index], request.categorical?.includes(name) ?? false),
  );
  const columns = codings.map((coding, index) => ({
    codes: Uint8Array.from(values[index], coding.encode),
    size: coding.labels.length,
    isNumeric: coding.type === "numeric",
  }));
  const input = {
    features,
    codings,
    columns,
    rows: usable.map((_, row) => columns.map(({ codes }) => codes[row])),
    targets: usable.map((row) => row.value),
    instance:
      request.instance && features.map((name, index) => codings[index].encode(own(request.instance, name))),
  };
  return { ...input, warnings: warningsAbout(input, request.rows.length - usable.length) };
}
