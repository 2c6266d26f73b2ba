import { oncePerSeries, type Distribution, type Point } from "../../platform/encoders/points.js";
import { sql } from "../../platform/store/sql.js";
import { readFloat, selectRows, type StoredFloat } from "../../platform/store/store.js";
import { toWireNumber } from "../../schemas/common/json.js";
import { formatTime } from "../../schemas/common/time.js";
import { MetricReader } from "./read-points.js";
import { descriptionsOf, metricNames, ofMetrics, type ExportScope } from "./scope.js";

interface ExemplarRow {
  time: number;
  value: StoredFloat;
  labels: Record<string, string>;
}

/** The fields of an object without its braces. */
function fieldsOf(object: object): string {
  return JSON.stringify(object).slice(1, -1);
}

const seriesFields = oncePerSeries(({ name, kind, unit, tags }) =>
  fieldsOf({ name, kind, unit: unit || undefined, tags: Object.fromEntries(tags) }),
);

export function distributionJson({ exponential, ...figures }: Distribution): string {
  if (exponential === undefined) return JSON.stringify(figures);
  const { zeroCount, zeroThreshold, ...buckets } = exponential;
  return JSON.stringify({
    ...figures,
    exponential: { ...buckets, zero_count: zeroCount, zero_threshold: zeroThreshold },
  });
}

/** For a distribution its mean, as `GET /api/v1/samples` gives it. */
export function valueOf({ value, distribution }: Point): number {
  return value ?? Number(distribution!.sum) / distribution!.count;
}

function pointLine(point: Point): string {
  const { series, time, step, start, lineage, distribution } = point;
  const value = valueOf(point);
  let line = `{"type":"metric",${seriesFields(series)},"timestamp":"${formatTime(time)}"`;
  line += Number.isFinite(value) ? `,"value":${value}` : `,"value":"${value}"`;
  if (step !== undefined) line += `,"step":${step}`;
  if (start !== undefined) line += `,"start":"${formatTime(start)}"`;
  if (series.scope !== undefined) line += `,"scope":${JSON.stringify(series.scope)}`;
  if (lineage !== undefined) line += `,${fieldsOf(lineage)}`;
  if (distribution !== undefined) line += `,"distribution":${distributionJson(distribution)}`;
  return `${line}}\n`;
}

async function* staleMarkerLines(reader: MetricReader): AsyncGenerator<string> {
  for await (const rows of reader.marks<{ time: number }>("stale_markers", sql`time`)) {
    yield rows
      .map(
        ({ series, time }) =>
          `{"type":"stale_marker",${seriesFields(series)},"timestamp":"${formatTime(time)}"}\n`,
      )
      .join("");
  }
}

async function* exemplarLines(reader: MetricReader): AsyncGenerator<string> {
  for await (const rows of reader.marks<ExemplarRow>("exemplars", sql`time, value, labels`)) {
    const lines = rows.map(({ series, time, value, labels }) => {
      const own = { timestamp: formatTime(time), value: toWireNumber(readFloat(value)), labels };
      return `{"type":"exemplar",${seriesFields(series)},${fieldsOf(own)}}\n`;
    });
    yield lines.join("");
  }
}

async function namesIn(table: "stale_markers" | "exemplars", scope: ExportScope): Promise<Set<string>> {
  const from = table === "exemplars" ? sql`exemplars` : sql`stale_markers`;
  const rows = await selectRows<{ name: string }>(
    scope.store,
    sql`SELECT DISTINCT name FROM ${from} WHERE ${ofMetrics(scope)}`,
  );
  return new Set(rows.map(({ name }) => name));
}

/** Everything that the store knows of each metric, in the form of schemas/files/exported-points.ts. */
export async function* jsonLines(scope: ExportScope): AsyncGenerator<string> {
  const descriptions = await descriptionsOf(scope);
  const [withMarkers, withExemplars] = await Promise.all([
    namesIn("stale_markers", scope),
    namesIn("exemplars", scope),
  ]);
  for (const name of await metricNames(scope)) {
    const reader = await MetricReader.open(scope, name);
    let hasPoints = false;
    for await (const points of reader.points()) {
      hasPoints = true;
      yield points.map(pointLine).join("");
    }
    if (withMarkers.has(name)) yield* staleMarkerLines(reader);
    if (withExemplars.has(name)) yield* exemplarLines(reader);
    const description = descriptions.get(name);
    if (description === undefined || !hasPoints) continue;
    const { help, unit, type } = description;
    if (help || type)
      yield `${JSON.stringify({ type: "description", name, help, unit, declared_type: type || undefined })}\n`;
  }
}
