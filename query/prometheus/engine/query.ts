import { Annotations } from "./annotations.js";
import { Budget, defaultLimits, type QueryLimits } from "./budget.js";
import { executionError, PromqlError } from "./errors.js";
import { GridEvaluator } from "./evaluator.js";
import { scalarToVector } from "./functions/shape.js";
import { groupByLabels, sortByLabels, type Labels } from "./labels.js";
import { loadSelections, planReads } from "./load.js";
import { unpacked, type Grid, type Series, type SeriesSource } from "./source.js";
import type { Expression } from "./syntax/ast.js";
import { parseQuery } from "./syntax/parse.js";
import { typeNames } from "./syntax/typing.js";
import { finalLabels, removeDroppedNames } from "./vector.js";
import { toSamples, withoutStaleMarkers, type Windows } from "./windows.js";

export interface QueryOptions extends Partial<QueryLimits> {
  /** How far back an instant selector looks. Five minutes by default. */
  lookbackMs?: number;
  /** The step of a subquery that names none. One minute by default. */
  subqueryStepMs?: number;
  /**
   * By default, a metric name that a function drops stays readable until the query ends, as with
   * Prometheus' `promql-delayed-name-removal` and in its test scripts. False drops it at once.
   */
  delayNameRemoval?: boolean;
  signal?: AbortSignal;
}

/** Whole milliseconds. */
export interface QueryRange {
  start: number;
  end: number;
  step: number;
}

export interface MatrixValue {
  type: "matrix";
  series: Series[];
}

export type QueryValue =
  | { type: "scalar"; time: number; value: number }
  | { type: "string"; time: number; value: string }
  | { type: "vector"; time: number; samples: { labels: Labels; value: number }[] }
  | MatrixValue;

export type QueryResult<Value = QueryValue> = Value & { warnings: string[]; infos: string[] };

/** Evaluates a query at one time, in whole milliseconds. Throws `PromqlError`, or what the source throws. */
export async function instantQuery(
  source: SeriesSource,
  query: string,
  time: number,
  options: QueryOptions = {},
): Promise<QueryResult> {
  return run<QueryValue>(source, query, { start: time, end: time, step: 1 }, options, {
    allows: () => true,
    async read(evaluator, root) {
      switch (root.type) {
        case "string":
          return { type: "string", time, value: evaluator.string(root) };
        case "scalar":
          return { type: "scalar", time, value: (await evaluator.scalar(root))[0] };
        case "matrix":
          return { type: "matrix", series: samplesInWindow(await evaluator.windows(root)) };
        case "vector": {
          const vector = removeDroppedNames(evaluator, await evaluator.vector(root));
          return {
            type: "vector",
            time,
            samples: vector.map(({ labels, values }) => ({ labels, value: values[0] })),
          };
        }
      }
    },
  });
}

/** Evaluates a query at every step of a range. The series come sorted by their labels. */
export async function rangeQuery(
  source: SeriesSource,
  query: string,
  range: QueryRange,
  options: QueryOptions = {},
): Promise<QueryResult<MatrixValue>> {
  return run<MatrixValue>(source, query, range, options, {
    allows: ({ type }) => type === "scalar" || type === "vector",
    async read(evaluator, root) {
      const vector =
        root.type === "scalar" ? scalarToVector(await evaluator.scalar(root)) : await evaluator.vector(root);
      const series = sortByLabels(removeDroppedNames(evaluator, vector)).map((track) => {
        const { labels, times, values } = toSamples(track, evaluator.grid);
        return { labels, times, values };
      });
      return { type: "matrix", series };
    },
  });
}

interface QueryKind<Value> {
  allows(root: Expression): boolean;
  read(evaluator: GridEvaluator, root: Expression): Promise<Value>;
}

/** The life of a query: parse, plan, load, evaluate. */
async function run<Value>(
  source: SeriesSource,
  query: string,
  range: QueryRange,
  options: QueryOptions,
  kind: QueryKind<Value>,
): Promise<QueryResult<Value>> {
  const { lookbackMs = 300_000, subqueryStepMs = 60_000, delayNameRemoval = true } = options;
  const { maxSamples = defaultLimits.maxSamples, maxSteps = defaultLimits.maxSteps } = options;
  const { timeoutMs = defaultLimits.timeoutMs } = options;
  const budget = new Budget({ maxSamples, maxSteps, timeoutMs }, options.signal);
  const grid = gridOf(range, maxSteps);
  const root = parseQuery(query);
  if (!kind.allows(root)) {
    throw badData(
      `invalid expression type "${typeNames[root.type]}" for range query, must be Scalar or instant Vector`,
    );
  }

  const timeline = { start: range.start, end: range.end, lookback: lookbackMs, subqueryStep: subqueryStepMs };
  const annotations = new Annotations(query);
  const selections = await loadSelections(source, planReads(root, grid, timeline), budget, annotations);
  const evaluator = new GridEvaluator({ timeline, selections, budget, annotations, delayNameRemoval }, grid);
  const value = await kind.read(evaluator, root);
  return { ...value, warnings: annotations.list("warning"), infos: annotations.list("info") };
}

function badData(message: string): PromqlError {
  return new PromqlError("bad_data", message);
}

function gridOf({ start, end, step }: QueryRange, maxSteps: number): Grid {
  if (!(step > 0)) {
    throw badData("zero or negative query resolution step widths are not accepted. Try a positive integer");
  }
  for (const [name, value] of Object.entries({ start, end, step })) {
    if (!Number.isSafeInteger(value))
      throw badData(`${name} must be a whole number of milliseconds, not ${value}`);
  }
  if (end < start) throw badData("end timestamp must not be before start time");
  const intervals = Math.floor((end - start) / step);
  if (intervals > maxSteps) {
    throw badData(
      `exceeded maximum resolution of ${maxSteps.toLocaleString("en-US")} points per timeseries. ` +
        "Try decreasing the query resolution (?step=XX)",
    );
  }
  return { start, step, count: intervals + 1 };
}

/** The result of a query that is itself a range selector or a subquery. */
function samplesInWindow({ series, ends, range }: Windows): Series[] {
  const clipped = series.flatMap((each) => {
    const one = withoutStaleMarkers(unpacked(each));
    const from = one.times.findIndex((time) => time > ends.start - range);
    const to = one.times.findLastIndex((time) => time <= ends.start) + 1;
    if (from === -1 || to <= from) return [];
    return {
      labels: finalLabels({ labels: each.labels, dropName: each.dropName ?? false }),
      times: one.times.subarray(from, to),
      values: one.values.subarray(from, to),
    };
  });
  if (groupByLabels(clipped, ({ labels }) => labels).size < clipped.length) {
    throw executionError("vector cannot contain metrics with the same labelset");
  }
  return sortByLabels(clipped);
}
