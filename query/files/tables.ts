// CSV and Parquet: one row a point, and one column a tag.
import { oncePerSeries, type Point } from "../../platform/encoders/points.js";
import { sql } from "../../platform/store/sql.js";
import { selectRows } from "../../platform/store/store.js";
import { CupelError } from "../../schemas/common/errors.js";
import { exportColumns, SCOPE_COLUMN } from "../../schemas/files/files.js";
import { isSampleLineageKey, sampleLineageKeys, seriesLineageKeys } from "../../schemas/traces/lineage.js";
import { guardEmpty } from "../../platform/encoders/spreadsheet-text.js";
import { cumulativeKinds } from "../../schemas/metrics/series.js";
import { formatTime } from "../../schemas/common/time.js";
import { csvCell, csvLine } from "./csv.js";
import { distributionJson, valueOf } from "./json-lines.js";
import type { ParquetColumn, ParquetValue } from "./parquet.js";
import { readPoints } from "./read-points.js";
import { ofMetrics, type ExportScope } from "./scope.js";

const MAX_TAG_COLUMNS = 1000;

const columnTypes = new Map<string, ParquetColumn["type"]>([
  ["timestamp", "time"],
  ["value", "number"],
  ["step", "integer"],
  ["start", "time"],
]);

interface Layout {
  names: string[];
  /** The cells that follow the tags. */
  lastCells(point: Point): (string | undefined)[];
  tagCells(series: Point["series"]): (string | undefined)[];
}

function columnOfTag(key: string): string {
  const isTaken =
    ["", SCOPE_COLUMN, ...exportColumns].includes(key) || isSampleLineageKey(key) || key.startsWith("tag.");
  return isTaken ? `tag.${key}` : key;
}

async function layoutOf(scope: ExportScope): Promise<Layout> {
  const [{ keys, any_linked, any_cumulative }] = await selectRows<{
    keys: string[];
    any_linked: number;
    any_cumulative: number;
  }>(
    scope.store,
    sql`SELECT groupUniqArrayArray(${MAX_TAG_COLUMNS + 1})(CAST(mapKeys(tags), 'Array(String)')) AS keys,
               max(linked) AS any_linked, max(kind IN ${cumulativeKinds}) AS any_cumulative
        FROM series WHERE ${ofMetrics(scope)}`,
  );
  if (keys.length > MAX_TAG_COLUMNS) {
    const message = `The tags would need over ${MAX_TAG_COLUMNS} columns. Set "name", or export as jsonl.`;
    throw new CupelError("result_too_large", message);
  }
  const held = new Set([...keys, ...(any_linked ? seriesLineageKeys : [])]);
  if (held.has("experiment_id") && scope.experiments.conditions.size > 0) held.add("condition");
  const tagKeys = [...held].sort();
  const lineage = any_linked ? sampleLineageKeys : [];
  const tagCells = oncePerSeries(({ tags }) => {
    const cells = tagKeys.map((key) => tags.get(key));
    if (cells.filter((cell) => cell !== undefined).length === tags.size) return cells;
    throw new CupelError(
      "conflict",
      "A new tag key arrived during the export, and has no column. Export again.",
    );
  });
  const lastCells = (point: Point): (string | undefined)[] => {
    const ids = lineage.map((key) => point.lineage?.[key]);
    return any_cumulative ? [...ids, point.series.scope] : ids;
  };
  const lastNames = any_cumulative ? [...lineage, SCOPE_COLUMN] : lineage;
  return { names: [...exportColumns, ...tagKeys.map(columnOfTag), ...lastNames], lastCells, tagCells };
}

export async function* csvTable(scope: ExportScope): AsyncGenerator<string> {
  const layout = await layoutOf(scope);
  const cellsOf = oncePerSeries((series) => ({
    name: csvCell(series.name),
    kindAndUnit: `${series.kind},${csvCell(series.unit)}`,
    tags: layout
      .tagCells(series)
      .map((cell) => `,${csvCell(cell === undefined ? cell : guardEmpty(cell))}`)
      .join(""),
  }));
  const lineOf = (point: Point): string => {
    const { name, kindAndUnit, tags } = cellsOf(point.series);
    const start = point.start === undefined ? "" : formatTime(point.start);
    const distribution = csvCell(point.distribution && distributionJson(point.distribution));
    const last = layout
      .lastCells(point)
      .map((cell) => `,${csvCell(cell)}`)
      .join("");
    const reading = `${formatTime(point.time)},${valueOf(point)},${point.step ?? ""}`;
    return `${name},${reading},${kindAndUnit},${start},${distribution}${tags}${last}\n`;
  };
  yield csvLine(layout.names);
  for await (const points of readPoints(scope)) yield points.map(lineOf).join("");
}

async function* parquetRows(scope: ExportScope, layout: Layout): AsyncGenerator<ParquetValue[][]> {
  for await (const points of readPoints(scope)) {
    yield points.map((point) => {
      const { series, time, step, start, distribution } = point;
      const own = [series.name, time, valueOf(point), step, series.kind, series.unit, start];
      const last = layout.lastCells(point);
      return [...own, distribution && distributionJson(distribution), ...layout.tagCells(series), ...last];
    });
  }
}

export async function* parquetTable(scope: ExportScope): AsyncGenerator<Uint8Array> {
  const [{ parquetFile }, layout] = await Promise.all([import("./parquet.js"), layoutOf(scope)]);
  const columns = layout.names.map((name) => ({ name, type: columnTypes.get(name) ?? "text" }));
  yield* parquetFile(columns, parquetRows(scope, layout));
}
