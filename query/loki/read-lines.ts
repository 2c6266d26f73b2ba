import { sql } from "../../platform/store/sql.js";
import { CupelError } from "../../schemas/common/errors.js";
import type { TimeRange } from "../../schemas/common/ranges.js";
import type { Micros } from "../../schemas/common/time.js";
import { limits } from "../../schemas/common/limits.js";
import type { LogBook } from "./log-book.js";
import { ERROR_LABEL, type LogQuery } from "./logql/ast.js";
import { distinctLabels, labelSources, valueOf, type Label } from "./sql/labels.js";
import { compilePipeline } from "./sql/pipeline.js";

const REPLY_BYTES = 64 * 1024 * 1024;

export interface Entry {
  time: Micros;
  line: string;
  labels: Label[];
}

export interface LinePage {
  range: TimeRange;
  limit: number;
  direction: "forward" | "backward";
}

interface EntryRow extends Entry {
  error: string;
  bytes_so_far: number;
}

/** The first lines of a range, or going backward the last. */
export async function readLines(book: LogBook, query: LogQuery, page: LinePage): Promise<Entry[]> {
  const { passes, labels } = compilePipeline(query);
  const direction = page.direction === "forward" ? sql`ASC` : sql`DESC`;
  const order = sql`ORDER BY time ${direction}, arrival ${direction}`;
  // Labels are put together only for the lines that the limit leaves.
  const rows = await book.select<EntryRow>(sql`
    SELECT time, line, ${distinctLabels(labels.all)} AS labels, ${valueOf(labels, ERROR_LABEL)} AS error,
      sum(byteSize(line, attributes)) OVER (${order} ROWS UNBOUNDED PRECEDING) AS bytes_so_far
    FROM (
      SELECT time, arrival, line, ${labelSources} FROM ${book.rows(page.range, passes)}
      ${order} LIMIT ${page.limit})
    QUALIFY bytes_so_far <= ${REPLY_BYTES + 4 * limits.eventBytes} ${order}`);
  if (rows.some(({ bytes_so_far }) => bytes_so_far > REPLY_BYTES))
    throw new CupelError("result_too_large", `The lines are over ${REPLY_BYTES} bytes. Lower "limit".`);
  return rows.map(({ time, line, labels, error }) => ({
    time,
    line,
    labels: error === "" ? labels : [[ERROR_LABEL, error, "parsed"], ...labels],
  }));
}
