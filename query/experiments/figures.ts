import { identifier, list, sql, type Sql } from "../../platform/store/sql.js";
import { readFloat, selectRows, type Store, type StoredFloat } from "../../platform/store/store.js";
import type { PriceSource } from "../../schemas/llm/prices.js";

const measures = ["latency", "cost", "tokens", "prompt", "completion", "outcome"] as const;
export type RequestMeasure = (typeof measures)[number];

export interface Totals {
  count: number;
  sum: number;
  /** NaN without values. */
  mean: number;
  min: number;
  max: number;
}

/** What one pass over the rows of `ExperimentRequests` gives. */
export interface RequestFigures extends Record<RequestMeasure, Totals> {
  arm: string;
  requests: number;
  unknownUnits: number;
  unpriced: number;
  unpricedModels: string[];
  /** How many of the costs came from each source. */
  priceSources: Partial<Record<PriceSource, number>>;
  latencyDeviation: number;
  /** The 50th, 90th, 95th and 99th. */
  latencyPercentiles: number[];
  costMedian: number;
}

type FigureRow = Pick<RequestFigures, "requests" | "unknownUnits" | "unpricedModels" | "priceSources"> &
  Record<`${RequestMeasure}_totals`, StoredFloat[]> & {
    group_name: string;
    without_price: number;
    deviation: StoredFloat;
    percentiles: StoredFloat[];
    median: StoredFloat;
  };

const LISTED_MODELS = 100;

function totalsColumn(measure: RequestMeasure): Sql {
  const known = sql`${identifier(measure)}, ${identifier(measure)} >= 0`;
  // Only dollars are fractions that people add up and expect to see exact.
  const sum = measure === "cost" ? sql`sumKahanIf(${known})` : sql`sumIf(${known})`;
  return sql`[toFloat64(countIf(${known})), ${sum}, minIf(${known}), maxIf(${known})] AS ${identifier(`${measure}_totals`)}`;
}

function toTotals(stored: StoredFloat[]): Totals {
  const [count, sum, min, max] = stored.map(readFloat);
  return count === 0
    ? { count, sum: 0, mean: NaN, min: NaN, max: NaN }
    : { count, sum, mean: sum / count, min, max };
}

/** One row for all requests, or with `armLimit` one for each condition, up to so many. */
export async function requestFigures(store: Store, rows: Sql, armLimit?: number): Promise<RequestFigures[]> {
  const grouping = armLimit === undefined ? sql`` : sql`GROUP BY arm ORDER BY arm LIMIT ${armLimit}`;
  const found = await selectRows<FigureRow>(
    store,
    sql`SELECT ${armLimit === undefined ? sql`''` : sql`arm`} AS group_name, ${list(measures.map(totalsColumn))},
               countIf(counts) AS requests, countIf(lacks_unit) AS unknownUnits, countIf(unpriced) AS without_price,
               arraySort(groupUniqArrayIf(${LISTED_MODELS})(model, unpriced)) AS unpricedModels,
               sumMapIf(map(price_source, 1), cost >= 0) AS priceSources,
               stddevSampStableIf(latency, latency >= 0) AS deviation,
               quantilesExactInclusiveIf(0.5, 0.9, 0.95, 0.99)(latency, latency >= 0) AS percentiles,
               quantileExactInclusiveIf(0.5)(cost, cost >= 0) AS median
        FROM (${rows}) ${grouping}`,
  );
  return found.map((row) => ({
    ...(Object.fromEntries(measures.map((name) => [name, toTotals(row[`${name}_totals`])])) as Record<
      RequestMeasure,
      Totals
    >),
    arm: row.group_name,
    requests: row.requests,
    unknownUnits: row.unknownUnits,
    unpriced: row.without_price,
    unpricedModels: row.unpricedModels,
    priceSources: row.priceSources,
    latencyDeviation: readFloat(row.deviation),
    latencyPercentiles: row.percentiles.map(readFloat),
    costMedian: readFloat(row.median),
  }));
}
