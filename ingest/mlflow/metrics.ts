// MLflow's metrics become samples. This is the hot path of a training loop, so it is checked by hand.
import { memoized } from "../../analysis/memoized.js";
import type { Batch } from "../../platform/log/batch.js";
import { EncodedKey } from "../../platform/log/encoded-key.js";
import { CupelError, quote } from "../../schemas/common/errors.js";
import { fromWireNumber, isJsonObject, toWireNumber } from "../../schemas/common/json.js";
import { MILLISECOND } from "../../schemas/common/time.js";
import { seriesKey } from "../../schemas/metrics/series.js";
import { isKey, KEY_RULE, LATEST_MILLIS, mlflowLimits } from "../../schemas/mlflow/common.js";
import type { ModelMetric } from "../../schemas/mlflow/models.js";
import { NEGATIVE_STEP_TAG, type LoggedValue } from "../../schemas/mlflow/runs.js";
import type { OpenRun } from "./open-runs.js";

export interface SentMetric extends LoggedValue {
  /** Set if it is a metric of a logged model too. */
  model?: Pick<ModelMetric, "model_id" | "dataset_name" | "dataset_digest">;
}

const verdictOn = memoized((key) => (isKey(key) ? "valid" : "invalid"));

function wholeNumber(given: unknown): number | undefined {
  const number = typeof given === "string" && /^-?\d+$/.test(given) ? Number(given) : given;
  return Number.isSafeInteger(number) ? (number as number) : undefined;
}

const textOrNothing = (given: unknown): string | undefined =>
  (typeof given === "string" && given) || undefined;

function refuse(place: string, field: string, given: unknown, rule: string): never {
  const problem = given === undefined ? "is missing. It must" : `is ${quote(given)}, but must`;
  throw new CupelError("invalid_request", `${quote(place + field)} ${problem} ${rule}.`);
}

/** `index` is its place in a batch, if it came in one. */
export function readMetric(given: unknown, index?: number): SentMetric {
  const sent = isJsonObject(given) ? given : {};
  const { key } = sent;
  const value = fromWireNumber(sent.value);
  const timestamp = wholeNumber(sent.timestamp);
  const step = wholeNumber(sent.step ?? 0);
  const place = (): string => (index === undefined ? "" : `metrics.${index}.`);
  if (typeof key !== "string" || key.length > mlflowLimits.keyLength || verdictOn(key) === "invalid")
    refuse(place(), "key", key, KEY_RULE);
  if (value === undefined) refuse(place(), "value", sent.value, "be a number");
  if (timestamp === undefined || timestamp < 0 || timestamp > LATEST_MILLIS)
    refuse(place(), "timestamp", sent.timestamp, "be milliseconds since 1970, before the year 2250");
  if (step === undefined) refuse(place(), "step", sent.step, "be a whole number of at most 53 bits");

  const model_id = textOrNothing(sent.model_id);
  if (model_id === undefined) return { key, value, timestamp, step };
  const [dataset_name, dataset_digest] = [sent.dataset_name, sent.dataset_digest].map(textOrNothing);
  return { key, value, timestamp, step, model: { model_id, dataset_name, dataset_digest } };
}

function keyOf({ run_id, experiment_id }: OpenRun, { key, step }: SentMetric): EncodedKey {
  const tags = new Map([["run_id", run_id]]);
  if (experiment_id !== null) tags.set("experiment_id", experiment_id);
  if (step < 0) tags.set(NEGATIVE_STEP_TAG, String(step));
  return EncodedKey.of(seriesKey(key, "gauge", tags));
}

function isRepeat(earlier: SentMetric, { step, timestamp, value }: SentMetric): boolean {
  return earlier.step === step && earlier.timestamp === timestamp && Object.is(earlier.value, value);
}

/** The client repeats a value for each model that it belongs to. The run has it once. */
export function addMetrics(batch: Batch, run: OpenRun, metrics: SentMetric[]): void {
  const seriesByName = new Map<string, { key: EncodedKey; byStep: Map<number, SentMetric[]> }>();
  for (const metric of metrics) {
    const { step } = metric;
    const name = step < 0 ? `${metric.key}\n${step}` : metric.key;
    let series = seriesByName.get(name);
    if (series === undefined)
      seriesByName.set(name, (series = { key: keyOf(run, metric), byStep: new Map() }));
    const atStep = series.byStep.get(step);
    if (atStep?.some((earlier) => isRepeat(earlier, metric))) continue;
    if (atStep === undefined) series.byStep.set(step, [metric]);
    else atStep.push(metric);
    batch.addSample(
      series.key,
      metric.timestamp * MILLISECOND,
      metric.value,
      step < 0 ? undefined : { step },
    );
  }
}

export function metricsByModel({ run_id }: OpenRun, metrics: SentMetric[]): Map<string, ModelMetric[]> {
  const byModel = new Map<string, ModelMetric[]>();
  for (const metric of metrics) {
    const { model } = metric;
    if (model === undefined) continue;
    const { key, value, timestamp, step } = metric;
    if (!byModel.has(model.model_id)) byModel.set(model.model_id, []);
    byModel.get(model.model_id)!.push({ key, value: toWireNumber(value), timestamp, step, run_id, ...model });
  }
  return byModel;
}
