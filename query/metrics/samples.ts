import { z } from "zod";
import type { Platform } from "../../platform/platform.js";
import { allOf, list, sql, type Sql } from "../../platform/store/sql.js";
import { readFloat, selectRows, type StoredFloat } from "../../platform/store/store.js";
import { toWireNumber } from "../../schemas/common/json.js";
import { findLineage, type SampleLineage } from "../../schemas/traces/lineage.js";
import { pageFields, readCursor, toPage } from "../../schemas/common/pages.js";
import { selectionFields } from "../../schemas/metrics/query.js";
import { resolveRange } from "../../schemas/common/ranges.js";
import { isDistributionKind, type SeriesKind } from "../../schemas/metrics/series.js";
import { formatTime } from "../../schemas/common/time.js";
import { inRange } from "../conditions.js";
import type { MetricQueries } from "./aggregate.js";

export const samplesQuerySchema = z.strictObject({
  ...selectionFields,
  ...pageFields,
  order: z.enum(["asc", "desc"]).default("asc"),
});

const cursorSchema = z.tuple([z.int(), z.int(), z.string().regex(/^\d{1,20}$/)]);

interface SampleRow extends SampleLineage {
  time: number;
  arrival: number;
  series_id: string;
  kind: SeriesKind;
  tags: Record<string, string>;
  value: StoredFloat;
  step: number;
  count: number;
  sum: StoredFloat;
  bounds: number[];
  counts: number[];
}

const shared = sql`time, arrival, series, kind, tags, work_id, plan_id, step_id, trace_id, span_id`;
const noBuckets = sql`0. AS count, 0. AS sum, emptyArrayFloat64() AS bounds, emptyArrayFloat64() AS counts`;
const sources = {
  samples: { table: sql`samples`, columns: sql`${shared}, value, step, ${noBuckets}` },
  distributions: {
    table: sql`distributions`,
    columns: sql`${shared}, sum / count AS value, toInt64(-1) AS step, count, sum, bounds, counts`,
  },
};

function toSample(name: string, row: SampleRow): object {
  const { count, bounds, counts, kind } = row;
  const distribution = { count, sum: toWireNumber(readFloat(row.sum)), bounds, counts };
  return {
    name,
    value: toWireNumber(readFloat(row.value)),
    timestamp: formatTime(row.time),
    step: row.step < 0 ? null : row.step,
    tags: { ...row.tags, ...findLineage({ ...row }) },
    kind,
    distribution: isDistributionKind(kind) ? distribution : undefined,
  };
}

/** Lists raw points. A point of a bucketed histogram has its mean as `value`, and its buckets beside it. */
export async function listSamples(
  { store, clock }: Platform,
  metrics: MetricQueries,
  tenant: string,
  query: z.output<typeof samplesQuerySchema>,
): Promise<object> {
  const { name, tags, limit, order } = query;
  const after = readCursor(query.cursor, cursorSchema);
  const range = resolveRange(query, clock.now());
  const selection = await metrics.select({ tenant, name, tags });
  if (selection.kinds.length === 0) return { samples: [], next_cursor: null };

  const [beyond, direction] = order === "asc" ? [sql`>`, sql`ASC`] : [sql`<`, sql`DESC`];
  const condition = allOf([
    inRange(range),
    after && sql`time ${beyond}= ${after[0]}`,
    after && sql`(time, arrival, series) ${beyond} (${after[0]}, ${after[1]}, toUInt64(${after[2]}))`,
  ]);
  const ordered = (select: Sql): Sql =>
    sql`${select} ORDER BY time ${direction}, arrival ${direction}, series ${direction} LIMIT ${limit + 1}`;
  const used = new Set(
    selection.kinds.map((kind) => (isDistributionKind(kind) ? sources.distributions : sources.samples)),
  );
  const parts = [...used].map(({ table, columns }) =>
    ordered(sql`SELECT ${columns} ${selection.from(table, condition, { withKind: true, withTags: true })}`),
  );
  const rows = await selectRows<SampleRow>(
    store,
    ordered(sql`SELECT * EXCEPT series, toString(series) AS series_id FROM (${list(parts, " UNION ALL ")})`),
  );
  const { items, next_cursor } = toPage(rows, limit, (row) => [row.time, row.arrival, row.series_id]);
  return { samples: items.map((row) => toSample(name, row)), next_cursor };
}
