import type { Platform } from "../../platform/platform.js";
import { identifier, list, sql, type Sql } from "../../platform/store/sql.js";
import { readFloat, selectRows, streamRows, type Store } from "../../platform/store/store.js";
import { CupelError } from "../../schemas/common/errors.js";
import {
  experimentLimits,
  type Experiment,
  type ExperimentExportFormat,
} from "../../schemas/experiments/experiments.js";
import { toWireNumber } from "../../schemas/common/json.js";
import { formatTime } from "../../schemas/common/time.js";
import { csvLine, type CsvValue } from "../files/csv.js";
import { parquetFile, type ParquetColumn, type ParquetValue } from "../files/parquet.js";
import { enrichedRecordsOf } from "./records.js";

type Column = ParquetColumn & { value: Sql };

const fixedColumns: Column[] = [
  { name: "timestamp", type: "time", value: sql`time` },
  { name: "experiment_id", type: "text", value: sql`experiment` },
  { name: "condition", type: "text", value: sql`nullIf(arm, '')` },
  { name: "type", type: "text", value: sql`type` },
  { name: "name", type: "text", value: sql`name` },
  { name: "step", type: "integer", value: sql`nullIf(step_number, -1)` },
  { name: "value", type: "number", value: sql`reading` },
  { name: "severity", type: "text", value: sql`if(type = 'event', variety, NULL)` },
  { name: "latency_ms", type: "number", value: sql`latency` },
  { name: "cost_usd", type: "number", value: sql`cost` },
  { name: "prompt_tokens", type: "number", value: sql`prompt` },
  { name: "completion_tokens", type: "number", value: sql`completion` },
  { name: "success", type: "integer", value: sql`outcome` },
  { name: "excluded", type: "integer", value: sql`toBool(is_excluded)` },
];

/** A record's measurements, metadata and tags by column name, each value as JSON. */
const fields = sql`mapFromArrays(arrayMap(field -> field.1, pairs), arrayMap(field -> field.2, pairs))`;
const pairs = sql`arrayFilter(field -> field.2 != 'null' AND field.1 NOT IN ('tags.experiment_id', 'tags.condition'), arrayConcat(
  arrayMap(field -> ('measurements.' || field.1, field.2), JSONExtractKeysAndValuesRaw(document, 'measurements')),
  arrayMap(field -> ('metadata.' || field.1, field.2), JSONExtractKeysAndValuesRaw(document, 'metadata')),
  arrayMap((key, text) -> ('tags.' || key, toJSONString(text)), mapKeys(labels), mapValues(labels))))`;

/** A column for each field that any row has. It holds numbers if every value is one, and text otherwise. */
async function fieldColumns(store: Store, records: Sql): Promise<Column[]> {
  const found = await selectRows<{ key: string; numeric: number }>(
    store,
    sql`SELECT field.1 AS key, min(toFloat64OrNull(field.2) IS NOT NULL) AS numeric
        FROM (SELECT arrayJoin(pairs) AS field FROM (${records}))
        GROUP BY key ORDER BY key LIMIT ${experimentLimits.exportColumns + 1}`,
  );
  if (found.length > experimentLimits.exportColumns) {
    const message = `The events have over ${experimentLimits.exportColumns} different fields. Download the bundle instead.`;
    throw new CupelError("result_too_large", message);
  }
  return found.map(({ key, numeric }) => {
    const raw = sql`fields[${key}]`;
    const text = sql`if(startsWith(${raw}, '"'), JSONExtractString(${raw}), nullIf(${raw}, ''))`;
    if (!numeric) return { name: key, type: "text", value: text };
    return { name: key, type: "number", value: sql`toFloat64OrNull(${raw})` };
  });
}

type Rows = AsyncIterable<Record<string, CsvValue>[]>;

async function* textLines(groups: Rows, columns: Column[], format: "csv" | "jsonl"): AsyncGenerator<string> {
  const textOf = (value: CsvValue, { type }: Column): CsvValue => {
    if (type === "time") return formatTime(value as number);
    return type === "number" && typeof value === "string"
      ? toWireNumber(readFloat(value))
      : (value ?? undefined);
  };
  const lineOf = (row: Record<string, CsvValue>): string => {
    const cells = columns.map((column) => [column.name, textOf(row[column.name], column)] as const);
    return format === "csv"
      ? csvLine(cells.map(([, cell]) => cell))
      : `${JSON.stringify(Object.fromEntries(cells))}\n`;
  };
  if (format === "csv") yield csvLine(columns.map(({ name }) => name));
  for await (const rows of groups) yield rows.map(lineOf).join("");
}

async function* parquetRows(groups: Rows, columns: Column[]): AsyncGenerator<ParquetValue[][]> {
  const cellOf = (value: CsvValue, { type }: Column): ParquetValue => {
    if (typeof value === "boolean") return Number(value);
    return type === "number" && typeof value === "string" ? readFloat(value) : value;
  };
  for await (const rows of groups)
    yield rows.map((row) => columns.map((column) => cellOf(row[column.name], column)));
}

/** One row for each event and sample, by experiment and then by time. */
export async function exportExperiments(
  platform: Platform,
  tenant: string,
  experiments: Experiment[],
  format: ExperimentExportFormat,
): Promise<AsyncIterable<string | Uint8Array>> {
  const { store } = platform;
  const each = await Promise.all(
    experiments.map((experiment) => enrichedRecordsOf(platform, tenant, experiment)),
  );
  const records = sql`SELECT *, ${pairs} AS pairs, ${fields} AS fields FROM (${list(each, " UNION ALL ")})`;
  const columns = [...fixedColumns, ...(await fieldColumns(store, records))];
  const selected = columns.map(({ name, value }) => sql`${value} AS ${identifier(name)}`);
  const place = sql`indexOf(${experiments.map(({ id }) => id)}, experiment)`;
  const rows: Rows = streamRows(
    store,
    sql`SELECT ${list(selected)} FROM (${records}) ORDER BY ${place}, time, arrival`,
  );
  return format === "parquet"
    ? parquetFile(columns, parquetRows(rows, columns))
    : textLines(rows, columns, format);
}
