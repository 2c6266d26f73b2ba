import { z } from "zod";
import type { Platform } from "../../platform/platform.js";
import { allOf, sql, type Sql } from "../../platform/store/sql.js";
import { selectRows, type Store } from "../../platform/store/store.js";
import { CupelError, quote } from "../../schemas/common/errors.js";
import { limits } from "../../schemas/common/limits.js";
import { pageFields, readCursor, toPage } from "../../schemas/common/pages.js";
import type { SeriesKind } from "../../schemas/metrics/series.js";
import { formatTime } from "../../schemas/common/time.js";
import { experimentViewOf } from "../experiments/view.js";

const experimentOfSeries = sql`tags['experiment_id']`;

export const catalogueQuerySchema = z.strictObject({
  ...pageFields,
  search: z
    .string()
    .max(limits.nameLength)
    .optional()
    .describe("Text that the name contains, in any letter case."),
});

interface MetricRow {
  name: string;
  kinds: SeriesKind[];
  unit: string;
  series: number;
}

interface ExtentRow {
  name: string;
  points: number;
  earliest: number;
  latest: number;
  last_step: number;
}

function extentsOf(store: Store, tenant: string, names: string[], visible?: Sql): Promise<ExtentRow[]> {
  const listed = sql`tenant = ${tenant} AND name IN ${names}`;
  const shown = visible && sql`series IN (SELECT series FROM series WHERE ${listed} AND ${visible})`;
  const named = sql`WHERE ${allOf([listed, shown])} GROUP BY name`;
  return selectRows(
    store,
    sql`SELECT name, sum(n) AS points, min(oldest) AS earliest, max(newest) AS latest, max(step) AS last_step FROM (
          SELECT name, sum(count + non_finite) AS n, min(first.1) AS oldest, max(last.1) AS newest,
                 max(max_step) AS step FROM rollups ${named}
          UNION ALL
          SELECT name, toInt64(count()), min(time), max(time), toInt64(-1) FROM distributions ${named}
        ) GROUP BY name`,
  );
}

export async function listMetrics(
  { store, documents }: Platform,
  tenant: string,
  { limit, cursor, search }: z.output<typeof catalogueQuerySchema>,
): Promise<object> {
  const after = readCursor(cursor, z.string());
  const visible = (await experimentViewOf(documents, tenant)).hidesDeleted(experimentOfSeries);
  const matching = allOf([
    sql`tenant = ${tenant}`,
    visible,
    after !== undefined && sql`name > ${after}`,
    search !== undefined && sql`positionCaseInsensitiveUTF8(name, ${search}) > 0`,
  ]);
  const rows = await selectRows<MetricRow>(
    store,
    sql`SELECT name, arraySort(groupUniqArray(kind)) AS kinds, max(s.unit) AS unit, count() AS series
        FROM series AS s FINAL WHERE ${matching} GROUP BY name ORDER BY name LIMIT ${limit + 1}`,
  );
  const { items, next_cursor } = toPage(rows, limit, ({ name }) => name);
  if (items.length === 0) return { metrics: [], next_cursor };

  const names = items.map(({ name }) => name);
  const [extents, descriptions] = await Promise.all([
    extentsOf(store, tenant, names, visible),
    selectRows<{ name: string; help: string }>(
      store,
      sql`SELECT name, help FROM descriptions FINAL WHERE tenant = ${tenant} AND name IN ${names}`,
    ),
  ]);
  const extentOf = new Map(extents.map((extent) => [extent.name, extent]));
  const helpOf = new Map(descriptions.map(({ name, help }) => [name, help]));
  const metrics = items.map(({ name, kinds, unit, series }) => {
    const extent = extentOf.get(name);
    return {
      name,
      kind: kinds[0],
      kinds,
      unit,
      description: helpOf.get(name) ?? "",
      series,
      samples: extent?.points ?? 0,
      first_timestamp: extent ? formatTime(extent.earliest) : null,
      last_timestamp: extent ? formatTime(extent.latest) : null,
      last_step: extent && extent.last_step >= 0 ? extent.last_step : null,
    };
  });
  return { metrics, next_cursor };
}

export const tagsQuerySchema = z.strictObject({
  limit: pageFields.limit.describe("The most values to list for each tag."),
  key: z
    .string()
    .max(limits.tagKeyLength)
    .optional()
    .describe("Only this tag. Its values can then be paged."),
  cursor: pageFields.cursor,
});

/** Each tag of a metric with its values, and how many it has in all. */
export async function listTags(
  { store, documents }: Platform,
  tenant: string,
  name: string,
  { limit, key, cursor }: z.output<typeof tagsQuerySchema>,
): Promise<object> {
  const after = readCursor(cursor, z.string());
  const experiments = await experimentViewOf(documents, tenant);
  const ofMetric = allOf([
    sql`tenant = ${tenant} AND name = ${name}`,
    experiments.hidesDeleted(experimentOfSeries),
  ]);
  const condition = experiments.condition(sql`tags['condition']`, experimentOfSeries);
  const wanted = after === undefined ? sql`true` : sql`value > ${after}`;
  const rows = await selectRows<{ key: string; listed: string[]; total: number }>(
    store,
    sql`SELECT key, groupArraySortedIf(${limit + 1})(value, ${wanted}) AS listed, count() AS total FROM (
          SELECT DISTINCT key, value FROM series
          ARRAY JOIN arrayPushBack(mapKeys(tags), 'condition') AS key, arrayPushBack(mapValues(tags), ${condition}) AS value
          WHERE ${allOf([ofMetric, sql`key != 'condition' OR value != ''`, key !== undefined && sql`key = ${key}`])}
        ) GROUP BY key ORDER BY key`,
  );
  if (rows.length === 0) {
    const series = await selectRows(store, sql`SELECT 1 FROM series WHERE ${ofMetric} LIMIT 1`);
    if (series.length === 0) {
      throw new CupelError("not_found", `There is no metric ${quote(name)}. GET /api/v1/metrics lists them.`);
    }
  }
  const pages = rows.map((row) => ({ ...row, ...toPage(row.listed, limit, (value) => value) }));
  return {
    name,
    tags: Object.fromEntries(pages.map((page) => [page.key, page.items])),
    value_counts: Object.fromEntries(pages.map((page) => [page.key, page.total])),
    next_cursor: key === undefined ? null : (pages[0]?.next_cursor ?? null),
  };
}
