import type { Platform } from "../../platform/platform.js";
import { identifier, list, sql, type Sql } from "../../platform/store/sql.js";
import { readFloat, selectRows, streamRows, type Store } from "../../platform/store/store.js";
import { CupelError } from "../../schemas/errors.js";
import { experimentLimits, type Experiment, type ExperimentExportFormat } from "../../schemas/experiments.js";
import { toWireNumber } from "../../schemas/json.js";
import { formatTime } from "../../schemas/time.js";
import { csvLine, type CsvValue } from "../export/csv.js";
import { enrichedRecordsOf } from "./records.js";

type Column = [name: string, value: Sql];

const fixedColumns: Column[] = [
  ["experiment_id", sql`experiment`],
  ["condition", sql`nullIf(arm, '')`],
  ["type", sql`type`],
  ["name", sql`name`],
  ["step", sql`nullIf(step_number, -1)`],
  ["value", sql`reading`],
  ["severity", sql`if(type = 'event', variety, NULL)`],
  ["latency_ms", sql`latency`],
  ["cost_usd", sql`cost`],
  ["prompt_tokens", sql`prompt`],
  ["completion_tokens", sql`completion`],
  ["success", sql`outcome`],
  ["excluded", sql`toBool(is_excluded)`],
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
    return [key, numeric ? sql`JSONExtract(${raw}, 'Nullable(Float64)')` : text];
  });
}

async function* textRows(
  store: Store,
  query: Sql,
  names: string[],
  format: "csv" | "jsonl",
): AsyncGenerator<string> {
  if (format === "csv") yield csvLine(names);
  for await (const rows of streamRows<Record<string, CsvValue>>(store, query)) {
    const lines = rows.map((row) => {
      row.timestamp = formatTime(row.timestamp as number);
      if (typeof row.value === "string") row.value = toWireNumber(readFloat(row.value));
      if (format === "csv") return csvLine(names.map((name) => row[name]));
      return `${JSON.stringify(row, (_key, value) => value ?? undefined)}\n`;
    });
    yield lines.join("");
  }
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
  const timestamp = format === "parquet" ? sql`fromUnixTimestamp64Micro(time, 'UTC')` : sql`time`;
  const columns: Column[] = [
    ["timestamp", timestamp],
    ...fixedColumns,
    ...(await fieldColumns(store, records)),
  ];
  const selected = columns.map(([name, value]) => sql`${value} AS ${identifier(name)}`);
  const place = sql`indexOf(${experiments.map(({ id }) => id)}, experiment)`;
  const query = sql`SELECT ${list(selected)} FROM (${records}) ORDER BY ${place}, time, arrival`;
  const names = columns.map(([name]) => name);
  return format === "parquet" ? store.stream(query, "Parquet") : textRows(store, query, names, format);
}
