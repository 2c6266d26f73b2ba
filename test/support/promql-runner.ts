import {
  childrenOf,
  compileMatchers,
  formatLabels,
  parseQuery,
} from "../../query/prometheus/engine/index.js";
import type {
  Expression,
  Labels,
  QueryRange,
  QueryResult,
  StoredSeries,
} from "../../query/prometheus/engine/index.js";
import { parseScript, type Evaluation, type Expectation, type ScriptSeries } from "./promql-script.js";

/** What a script runs against. Times are in milliseconds, and a failed query throws its message. */
export interface PromqlBackend {
  /** Starts again with no series. */
  clear(): Promise<void>;
  /** Resolves once the samples can be queried. A series may be loaded again, with further samples. */
  load(series: StoredSeries[]): Promise<void>;
  instant(query: string, time: number): Promise<QueryResult>;
  range(query: string, range: QueryRange): Promise<QueryResult>;
}

export interface Outcome {
  line: number;
  query: string;
  status: "passed" | "failed" | "skipped";
  reason?: string;
}

const experimental =
  /\b(limitk|limit_ratio)\b|\b(sort_by_label(_desc)?|(mad|first|ts_of_\w+)_over_time|double_exponential_smoothing|info)\s*\(/i;

/**
 * Runs a script. Native histograms are not loaded, so an evaluation that selects one may fail: it is
 * still tried, and counts as skipped only if it does.
 */
export async function runScript(script: string, backend: PromqlBackend): Promise<Outcome[]> {
  const outcomes: Outcome[] = [];
  let native: Labels[] = [];
  for (const step of [{ command: "clear" } as const, ...parseScript(script)]) {
    if (step.command === "clear") {
      native = [];
      await backend.clear();
    } else if (step.command === "load") {
      native.push(...step.series.filter(hasHistograms).map(({ labels }) => labels));
      if (step.alsoAsNativeHistograms) native.push(...step.series.flatMap(nativeCounterpart));
      await backend.load(step.series.map(floatSamples).filter(({ times }) => times.length > 0));
    } else {
      outcomes.push({ line: step.line, query: step.query, ...(await judge(step, backend, native)) });
    }
  }
  return outcomes;
}

async function judge(evaluation: Evaluation, backend: PromqlBackend, native: Labels[]) {
  if (experimental.test(evaluation.query))
    return { status: "skipped", reason: "experimental function" } as const;
  const reason = await findMismatch(evaluation, backend);
  if (!reason) return { status: "passed" } as const;
  if (selectsAny(evaluation.query, native)) return { status: "skipped", reason: "native histogram" } as const;
  return { status: "failed", reason } as const;
}

function hasHistograms({ samples }: ScriptSeries) {
  return samples.some(({ value }) => value === "histogram");
}

function nativeCounterpart({ labels }: ScriptSeries): Labels[] {
  const name = labels.get("__name__") ?? "";
  if (!name.endsWith("_bucket")) return [];
  const counterpart = new Map(labels).set("__name__", name.replace(/_bucket$/, ""));
  counterpart.delete("le");
  return [counterpart];
}

function floatSamples({ labels, samples }: ScriptSeries): StoredSeries {
  const floats = samples.filter(({ value }) => value !== "histogram");
  return {
    labels,
    times: Float64Array.from(floats, ({ time }) => time),
    values: Float64Array.from(floats, ({ value }) => Number(value)),
    stale: Uint8Array.from(floats, ({ value }) => Number(value === "stale")),
  };
}

function selectsAny(query: string, candidates: Labels[]) {
  const selects = (node: Expression): boolean =>
    "matchers" in node ? candidates.some(compileMatchers(node.matchers)) : childrenOf(node).some(selects);
  try {
    return selects(parseQuery(query));
  } catch {
    return false;
  }
}

async function findMismatch(evaluation: Evaluation, backend: PromqlBackend) {
  const { query, when, expectations } = evaluation;
  const failures = expectations.filter(({ kind }) => kind === "fail");
  let result: QueryResult;
  try {
    result = await (typeof when === "number" ? backend.instant(query, when) : backend.range(query, when));
  } catch (error) {
    const { message } = error as Error;
    const wasExpected = failures.length > 0 && failures.every((failure) => meets(message, failure));
    return wasExpected ? undefined : `failed with: ${message}`;
  }
  if (failures.length > 0) return "should have failed";
  return (
    compareResult(evaluation, result) ??
    compareAnnotations(expectations, "warn", result.warnings) ??
    compareAnnotations(expectations, "info", result.infos) ??
    (await compareAsMiddleStep(evaluation, backend))
  );
}

function meets(text: string, { message, pattern }: Expectation) {
  if (pattern !== undefined) return new RegExp(pattern).test(text);
  return message === undefined || text.replace(/ \(\d+:\d+\)$/, "") === message;
}

function compareAnnotations(expectations: Expectation[], level: string, actual: string[]) {
  const wanted = expectations.filter(({ kind }) => kind === level);
  const missing = wanted.find((expectation) => !actual.some((text) => meets(text, expectation)));
  if (missing) return `expected ${JSON.stringify(missing)}, got ${JSON.stringify(actual)}`;
  const isChecked = wanted.length > 0 || expectations.some(({ kind }) => kind === `no_${level}`);
  const extra = actual.find((text) => !wanted.some((expectation) => meets(text, expectation)));
  return isChecked && extra ? `unexpected ${level}: ${extra}` : undefined;
}

/** An instant query must give the same answer as the middle step of a range query. */
async function compareAsMiddleStep(evaluation: Evaluation, backend: PromqlBackend) {
  const { query, when, literal, isRangeVector } = evaluation;
  if (typeof when !== "number" || isRangeVector || typeof literal === "string") return undefined;
  if (/\b(start|end)\(\)/.test(query) || parseQuery(query).type === "matrix") return undefined;
  try {
    const result = await backend.range(query, { start: when - 60_000, end: when + 60_000, step: 60_000 });
    const middle = seriesOf(result)
      .map(({ labels, samples }) => ({ labels, samples: samples.filter(({ time }) => time === when) }))
      .filter(({ samples }) => samples.length > 0);
    const mismatch = compareSeries(expectedSeries(evaluation), middle, false);
    return mismatch && `as a range query: ${mismatch}`;
  } catch (error) {
    return `as a range query, failed with: ${(error as Error).message}`;
  }
}

function expectedSeries({ literal, when, series }: Evaluation): ScriptSeries[] {
  if (typeof literal !== "number") return series;
  return [{ labels: new Map(), samples: [{ time: when as number, value: literal }] }];
}

function seriesOf(result: QueryResult): ScriptSeries[] {
  if (result.type === "matrix") {
    return result.series.map(({ labels, times, values }) => ({
      labels,
      samples: Array.from(times, (time, index) => ({ time, value: values[index] })),
    }));
  }
  const samples =
    result.type === "vector" ? result.samples : [{ labels: new Map(), value: Number(result.value) }];
  return samples.map(({ labels, value }) => ({ labels, samples: [{ time: result.time, value }] }));
}

function compareResult(evaluation: Evaluation, result: QueryResult) {
  if (result.type === "string") {
    return result.value === evaluation.literal ? undefined : `got the string ${JSON.stringify(result.value)}`;
  }
  const ordered = evaluation.expectations.some(({ kind }) => kind === "ordered");
  return compareSeries(expectedSeries(evaluation), seriesOf(result), ordered);
}

function compareSeries(expected: ScriptSeries[], actual: ScriptSeries[], ordered: boolean) {
  const [wanted, got] = [expected, actual].map((list) => {
    const named = list.map(({ labels, samples }) => ({ name: formatLabels(labels), samples }));
    return ordered ? named : named.sort((left, right) => (left.name < right.name ? -1 : 1));
  });
  const same =
    wanted.length === got.length &&
    wanted.every(
      ({ name, samples }, index) => name === got[index].name && sameSamples(samples, got[index].samples),
    );
  if (same) return undefined;
  const show = (list: typeof wanted) =>
    list
      .map(({ name, samples }) => `${name} ${samples.map(({ time, value }) => `${value}@${time}`)}`)
      .join("; ");
  return `expected [${show(wanted)}], got [${show(got)}]`;
}

function sameSamples(expected: ScriptSeries["samples"], actual: ScriptSeries["samples"]) {
  return (
    expected.length === actual.length &&
    expected.every(
      ({ time, value }, index) => time === actual[index].time && isClose(value, actual[index].value),
    )
  );
}

/** Prometheus' own runner allows the same relative error. */
function isClose(expected: number | string, actual: number | string) {
  if (typeof expected !== "number" || typeof actual !== "number") return false;
  if (expected === actual || Object.is(expected, actual)) return true;
  const magnitude = Math.min(Math.abs(expected) + Math.abs(actual), Number.MAX_VALUE);
  return Math.abs(expected - actual) / magnitude < 1e-6;
}
