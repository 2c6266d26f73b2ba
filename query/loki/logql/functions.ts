import { sql, type Sql } from "../../../platform/store/sql.js";

export interface RangeFunction {
  /** ClickHouse's aggregate function. */
  aggregate: string;
  /** What a line is worth where the query has no `unwrap`. A function without this needs one. */
  ofLine?: Sql;
  refusesUnwrap?: boolean;
  isPerSecond?: boolean;
  /** Whether `by` or `without` may follow it. */
  takesGrouping?: boolean;
  /** The vector aggregation that gives the same result when ClickHouse groups the lines in its place. */
  mergesAs?: "sum" | "min" | "max";
}

const lines = { aggregate: "sum", ofLine: sql`1`, mergesAs: "sum" } as const;
const bytes = { ...lines, ofLine: sql`length(line)`, refusesUnwrap: true };

export const rangeFunctions: Record<string, RangeFunction> = {
  count_over_time: { ...lines, refusesUnwrap: true },
  rate: { ...lines, isPerSecond: true },
  bytes_over_time: bytes,
  bytes_rate: { ...bytes, isPerSecond: true },
  sum_over_time: { aggregate: "sum", mergesAs: "sum" },
  min_over_time: { aggregate: "min", takesGrouping: true, mergesAs: "min" },
  max_over_time: { aggregate: "max", takesGrouping: true, mergesAs: "max" },
  avg_over_time: { aggregate: "avg", takesGrouping: true },
  stdvar_over_time: { aggregate: "varPopStable", takesGrouping: true },
  stddev_over_time: { aggregate: "stddevPopStable", takesGrouping: true },
  quantile_over_time: { aggregate: "quantileExactInclusive", takesGrouping: true },
  first_over_time: { aggregate: "argMin", takesGrouping: true },
  last_over_time: { aggregate: "argMax", takesGrouping: true },
};
