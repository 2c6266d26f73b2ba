// Range aggregations. ClickHouse reduces the lines to one value for each series and step.
import { nothing, sql, Sql } from "../../platform/store/sql.js";
import { readFloat, type StoredFloat } from "../../platform/store/store.js";
import { CupelError } from "../../schemas/common/errors.js";
import { SECOND, type Micros } from "../../schemas/common/time.js";
import { formatLabels, type Labels } from "../prometheus/engine/index.js";
import type { LogBook } from "./log-book.js";
import { ERROR_LABEL, type RangeAggregation } from "./logql/ast.js";
import { rangeFunctions } from "./logql/functions.js";
import { distinctLabels, valueOf, type LabelSet } from "./sql/labels.js";
import { compilePipeline } from "./sql/pipeline.js";

const MAX_SERIES = 50_000;
const MAX_POINTS = 2_000_000;

/** The times `start + i * step`, for each `i` below `count`. */
export interface Steps {
  start: Micros;
  step: Micros;
  count: number;
}

export interface StepSeries {
  labels: Labels;
  /** Each step that has a value, in order. */
  points: [step: number, value: number][];
}

interface SeriesRow {
  identity: [name: string, value: string][];
  error: string;
  points: [step: number, value: StoredFloat][];
}

/** The pairs of name and value that tell one series from another. */
function identityOf(labels: LabelSet, { grouping, logs }: RangeAggregation): Sql {
  if (grouping?.keep) return sql`${grouping.names.map((name) => sql`(${name}, ${valueOf(labels, name)})`)}`;
  const unwrapped = logs.stages.flatMap((stage) => (stage.kind === "unwrap" ? stage.name : []));
  const leftOut = [...unwrapped, ...(grouping?.names ?? [])];
  return sql`arrayMap(
    label -> (label.1, label.2),
    arrayFilter(label -> label.2 != '' AND NOT has(${leftOut}, label.1), ${distinctLabels(labels.all)}))`;
}

/** Loki runs no parser when nothing reads a label, so a line that would fail it still counts. */
function readsLabels({ grouping, logs }: RangeAggregation): boolean {
  const isOneTotal = grouping?.keep === true && grouping.names.length === 0;
  return !isOneTotal || logs.stages.some(({ kind }) => kind === "filter" || kind === "unwrap");
}

/** A line is in the windows of a run of steps. Lines with the same run are reduced together, and then spread over it. */
function seriesQuery(book: LogBook, aggregation: RangeAggregation, steps: Steps, limit: number): Sql {
  const { logs, range, offset, quantile } = aggregation;
  const { aggregate, ofLine } = rangeFunctions[aggregation.name];
  const { passes, labels, unwrapped } = compilePipeline(logs);
  const { step, count } = steps;
  const start = steps.start - offset;
  const covered = { from: start - range + 1, to: start + (count - 1) * step + 1 };
  const parameter = quantile === undefined ? nothing : sql`(${quantile})`;
  const order = aggregate.startsWith("arg") ? sql`, (time, arrival)` : nothing;
  const runs = sql`
    SELECT ${identityOf(labels, aggregation)} AS identity,
      ${readsLabels(aggregation) ? valueOf(labels, ERROR_LABEL) : ""} AS error,
      greatest(intDiv(time - ${start} + ${step - 1}, ${step}), 0) AS first_step,
      least(intDiv(time - ${start} + ${range - 1}, ${step}), ${count - 1}) AS last_step,
      ${new Sql(aggregate)}State${parameter}(toFloat64(${unwrapped ?? ofLine!})${order}) AS partial
    FROM ${book.rows(covered, sql`${passes} AND first_step <= last_step`)}
    GROUP BY identity, error, first_step, last_step`;
  return sql`
    SELECT identity, error, arraySort(groupArray((step, result))) AS points
    FROM (
      SELECT identity, error, step, ${new Sql(aggregate)}Merge${parameter}(partial) AS result
      FROM (${runs}) ARRAY JOIN range(first_step, last_step + 1) AS step
      GROUP BY identity, error, step)
    GROUP BY identity, error ORDER BY error DESC LIMIT ${limit}`;
}

function labelsOf({ identity }: SeriesRow): Labels {
  return new Map(identity.filter(([, value]) => value !== ""));
}

export async function readRange(
  book: LogBook,
  aggregation: RangeAggregation,
  steps: Steps,
): Promise<StepSeries[]> {
  const maxSeries = Math.min(MAX_SERIES, Math.floor(MAX_POINTS / steps.count));
  const rows = await book.select<SeriesRow>(seriesQuery(book, aggregation, steps, maxSeries + 1));
  if (rows[0]?.error) {
    const message =
      `pipeline error: '${rows[0].error}' for series: '${formatLabels(labelsOf(rows[0]))}'. ` +
      `To leave such lines out, add | ${ERROR_LABEL}="" after the stage that fails.`;
    throw new CupelError("invalid_request", message);
  }
  if (rows.length > maxSeries) {
    const message =
      `maximum of series (${maxSeries}) reached for a single query. ` +
      "Put sum by (…) around the function, keep fewer labels, or use a longer step.";
    throw new CupelError("result_too_large", message);
  }
  const divisor = rangeFunctions[aggregation.name].isPerSecond ? aggregation.range / SECOND : 1;
  return rows.map((row) => ({
    labels: labelsOf(row),
    points: row.points.map(([step, value]) => [step, readFloat(value) / divisor]),
  }));
}
