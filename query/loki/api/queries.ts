import type { Readable } from "node:stream";
import { HOUR, MILLISECOND, type Micros } from "../../../schemas/common/time.js";
import { resultJson } from "../../prometheus/api/result-json.js";
import {
  instantQuery,
  rangeQuery,
  type QueryOptions,
  type SeriesSource,
} from "../../prometheus/engine/index.js";
import type { LogBook } from "../log-book.js";
import type { MetricQuery } from "../logql/ast.js";
import { parseLogql } from "../logql/parse.js";
import { readLines } from "../read-lines.js";
import { readRange } from "../read-ranges.js";
import { invalidParameter, type LokiCall } from "./parameters.js";
import { streamsOf } from "./streams.js";

export const DEFAULT_LINES = 100;
export const MAX_LINES = 10_000;

/** Gives the PromQL engine each range aggregation as a metric that has a sample at exactly the steps with a value. */
function sourceOf(book: LogBook, { ranges }: MetricQuery, start: Micros): SeriesSource {
  return {
    async select({ matchers: [{ value: name }], hints: { windowEnds: grid } }) {
      const steps = { start, step: grid.step * MILLISECOND, count: grid.count };
      const series = await readRange(book, ranges.get(name)!, steps);
      return series.map(({ labels, points }) => ({
        labels,
        times: Float64Array.from(points, ([step]) => grid.start + step * grid.step),
        values: Float64Array.from(points, ([, value]) => value),
      }));
    },
  };
}

function engineOptions({ signal }: LokiCall): QueryOptions {
  return { lookbackMs: 1, signal };
}

export async function instant(call: LokiCall): Promise<string | Readable> {
  const { book, parameters } = call;
  const query = parseLogql(parameters.text("query") ?? "");
  if (query.kind === "logs")
    throw invalidParameter("query", "a log query has no value at one time. Send it as a range query");
  const time = parameters.time("time");
  const source = sourceOf(book, query, time);
  const result = await instantQuery(
    source,
    query.promql,
    Math.floor(time / MILLISECOND),
    engineOptions(call),
  );
  return resultJson(result, Infinity);
}

export async function range(call: LokiCall): Promise<object | string> {
  const { book, parameters, categorizesLabels } = call;
  const query = parseLogql(parameters.text("query") ?? "");
  const span = parameters.span(HOUR);
  if (query.kind === "metrics") {
    const start = Math.floor(span.from / MILLISECOND);
    const end = start + Math.floor((span.to - span.from) / MILLISECOND);
    const steps = { start, end, step: parameters.step(span) / MILLISECOND };
    const source = sourceOf(book, query, span.from);
    return resultJson(await rangeQuery(source, query.promql, steps, engineOptions(call)), Infinity);
  }
  if (Number(parameters.text("interval") ?? 0) !== 0)
    throw invalidParameter("interval", "Cupel does not support it. Leave it out");
  const entries = await readLines(book, query, {
    range: span,
    limit: parameters.count("limit", DEFAULT_LINES, MAX_LINES),
    direction: parameters.choice("direction", ["backward", "forward"]),
  });
  return {
    status: "success",
    data: {
      resultType: "streams",
      // Grafana reads the reply in order, and must meet the flags before the result.
      ...(categorizesLabels && { encodingFlags: ["categorize-labels"] }),
      result: streamsOf(entries, categorizesLabels),
      stats: { summary: { totalEntriesReturned: entries.length } },
    },
  };
}
