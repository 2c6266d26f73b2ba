import { toDogStatsdLines } from "../../platform/encoders/dogstatsd.js";
import { toInfluxLines } from "../../platform/encoders/line-protocol.js";
import { toOtlpMetrics } from "../../platform/encoders/otlp-metrics.js";
import type { Point } from "../../platform/encoders/points.js";
import type { ExportFormat } from "../../schemas/files/files.js";
import { CSV_MEDIA_TYPE } from "./csv.js";
import { exposition } from "./exposition.js";
import { jsonLines } from "./json-lines.js";
import { readPoints } from "./read-points.js";
import { descriptionsOf, type ExportScope } from "./scope.js";
import { csvTable, parquetTable } from "./tables.js";

export interface Format {
  mediaType: string;
  /** For a browser's download. A scrape target has none. */
  extension?: string;
  write(scope: ExportScope): AsyncGenerator<string | Uint8Array>;
}

const PLAIN_TEXT = "text/plain; charset=utf-8";
const MAX_HELD_POINTS = 50_000;

function asText(lines: string[]): string {
  return lines.length === 0 ? "" : `${lines.join("\n")}\n`;
}

/** The encoder keeps points of one time apart only within a call, so they are handed over together. */
async function* influxLines(scope: ExportScope): AsyncGenerator<string> {
  let held: Point[] = [];
  for await (const points of readPoints(scope)) {
    held = held.concat(points);
    const lastTime = held.at(-1)?.time;
    const settled =
      held.length > MAX_HELD_POINTS ? held.length : held.findLastIndex(({ time }) => time !== lastTime) + 1;
    yield asText(toInfluxLines(held.splice(0, settled)));
  }
  yield asText(toInfluxLines(held));
}

async function* dogStatsdLines(scope: ExportScope): AsyncGenerator<string> {
  for await (const points of readPoints(scope)) yield asText(toDogStatsdLines(points));
}

async function* otlpRequest(scope: ExportScope): AsyncGenerator<string> {
  const help = new Map(
    [...(await descriptionsOf(scope))].map(([name, description]) => [name, description.help]),
  );
  let separator = "";
  yield '{"resourceMetrics":[';
  for await (const points of readPoints(scope)) {
    if (points.length === 0) continue;
    yield separator + JSON.stringify(toOtlpMetrics(points, help).resourceMetrics).slice(1, -1);
    separator = ",";
  }
  yield "]}\n";
}

export const formats: Record<ExportFormat, Format> = {
  csv: { mediaType: CSV_MEDIA_TYPE, extension: "csv", write: csvTable },
  jsonl: { mediaType: "application/x-ndjson", extension: "jsonl", write: jsonLines },
  parquet: { mediaType: "application/vnd.apache.parquet", extension: "parquet", write: parquetTable },
  prometheus: { mediaType: "text/plain; version=0.0.4; charset=utf-8", write: exposition },
  influx: { mediaType: PLAIN_TEXT, extension: "lp", write: influxLines },
  datadog: { mediaType: PLAIN_TEXT, extension: "txt", write: dogStatsdLines },
  otlp: { mediaType: "application/json", extension: "json", write: otlpRequest },
};
