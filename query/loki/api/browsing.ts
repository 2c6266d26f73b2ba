// What a label browser asks: which streams there are, their labels, and how much they hold.
import { list, sql, type Sql } from "../../../platform/store/sql.js";
import { CupelError } from "../../../schemas/common/errors.js";
import { HOUR } from "../../../schemas/common/time.js";
import {
  distinctLabels,
  storedLabels,
  streamLabels,
  streamSources,
  valueOf,
  type Label,
} from "../sql/labels.js";
import { compilePipeline } from "../sql/pipeline.js";
import { invalidParameter, type LokiCall } from "./parameters.js";
import { objectOf } from "./streams.js";

const DEFAULT_SPAN = 6 * HOUR;
const MAX_SELECTORS = 100;
const MAX_ITEMS = 100_000;

const presentLabels = sql`arrayFilter(label -> label.2 != '', ${distinctLabels(streamLabels)})`;

/** The rows that any of the request's selectors matches. */
function selectedRows({ book, parameters }: LokiCall): Sql {
  const queries = parameters.selections("query", "match[]", "match");
  if (queries.length > MAX_SELECTORS)
    throw invalidParameter("match[]", `send ${MAX_SELECTORS} selectors at most`);
  const conditions = queries.map((query) => sql`(${compilePipeline(query).passes})`);
  return book.rows(parameters.span(DEFAULT_SPAN), list(conditions, " OR "));
}

function selectedStreams(call: LokiCall): Sql {
  return sql`(SELECT ${streamSources} FROM ${selectedRows(call)} GROUP BY ${streamSources})`;
}

async function distinct<Item>({ book }: LokiCall, item: Sql, source: Sql): Promise<Item[]> {
  const rows = await book.select<{ item: Item }>(
    sql`SELECT item FROM (SELECT DISTINCT ${item} AS item FROM ${source}) WHERE notEmpty(item)
        ORDER BY item LIMIT ${MAX_ITEMS + 1}`,
  );
  if (rows.length <= MAX_ITEMS) return rows.map(({ item }) => item);
  throw new CupelError(
    "result_too_large",
    `There are over ${MAX_ITEMS} results. Narrow the selector or the range.`,
  );
}

export async function labelNames(call: LokiCall): Promise<object> {
  const data = await distinct<string>(call, sql`arrayJoin(${presentLabels}).1`, selectedStreams(call));
  return { status: "success", data };
}

export async function labelValues(call: LokiCall): Promise<object> {
  const isName = /^[a-zA-Z_]\w*$/.test(call.name);
  const data = isName
    ? await distinct<string>(call, valueOf(storedLabels, call.name), selectedRows(call))
    : [];
  return { status: "success", data };
}

export async function series(call: LokiCall): Promise<object> {
  const streams = await distinct<Label[]>(call, presentLabels, selectedStreams(call));
  return { status: "success", data: streams.map(objectOf) };
}

export async function detectedLabels(call: LokiCall): Promise<object> {
  const detectedLabels = await call.book.select(sql`
    SELECT found.1 AS label, uniqExact(found.2) AS cardinality
    FROM (SELECT arrayJoin(${presentLabels}) AS found FROM ${selectedStreams(call)})
    GROUP BY label ORDER BY label LIMIT ${MAX_ITEMS}`);
  return { detectedLabels };
}

/** Cupel has no chunks, so each stream counts as one. */
export async function stats(call: LokiCall): Promise<object> {
  const [figures] = await call.book.select<object>(sql`
    SELECT uniqExact(${presentLabels}) AS streams, streams AS chunks, sum(lines) AS entries, sum(size) AS bytes
    FROM (
      SELECT ${streamSources}, count() AS lines, sum(length(line)) AS size
      FROM ${selectedRows(call)} GROUP BY ${streamSources})`);
  return figures;
}
