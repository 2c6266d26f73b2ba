import { identifier, list, nothing, sql, type Sql } from "../../platform/store/sql.js";
import { isRefusal, selectRows, type Store } from "../../platform/store/store.js";
import { CupelError } from "../../schemas/common/errors.js";
import { limits } from "../../schemas/common/limits.js";
import type { TimeRange } from "../../schemas/common/ranges.js";
import type { SeriesMemo } from "./series-memo.js";
import type { Bucketing } from "./bucketing.js";
import type { Selection } from "./selection.js";

const TOO_MANY_ROWS = [158];

/** A query, resolved against what the store holds. */
export interface Plan {
  store: Store;
  memo: SeriesMemo;
  selection: Selection;
  range: TimeRange;
  bucketing: Bucketing;
  aggregations: Set<string>;
  /** The distinct percentile levels, from 0 to 1. */
  levels: number[];
  bounds?: number[];
  /** Whether percentiles come from a sketch. */
  approximate: boolean;
}

export interface CellKey {
  cell_group: string[];
  cell_bucket: number;
}

export function wantsAny(plan: Plan, ...aggregations: string[]): boolean {
  return aggregations.some((aggregation) => plan.aggregations.has(aggregation));
}

export function checkRowLimit(rows: number): void {
  if (rows <= limits.resultRows) return;
  throw new CupelError(
    "result_too_large",
    `The answer has over ${limits.resultRows} rows. Use a longer interval, a shorter range or fewer "group_by" tags.`,
  );
}

export function groupArray(groups: Sql[]): Sql {
  return sql`CAST([${list(groups)}] AS Array(String))`;
}

/** Runs aggregate `columns` over `from`, once for each group, bucket and value of any `furtherKeys`. */
export async function selectCells<Row>(
  plan: Plan,
  columns: Sql[],
  from: Sql,
  furtherKeys: Sql[] = [],
): Promise<(Row & CellKey)[]> {
  const { groups } = plan.selection;
  const aliases = groups.map((_, index) => identifier(`group_${index}`));
  const keys = groups.map((group, index) => sql`${group} AS ${aliases[index]}`);
  // A further key may split a cell into three rows at most.
  const mostRows = limits.resultRows * 3 ** furtherKeys.length;
  // The store then gives up at the first group too many. Other selections have inner groups, which would count too.
  const early = plan.selection.followsSeries ? sql`SETTINGS max_rows_to_group_by = ${mostRows}` : nothing;
  const rows = await selectRows<Row & CellKey>(
    plan.store,
    sql`SELECT ${list([sql`${groupArray(aliases)} AS cell_group`, sql`${plan.bucketing.key} AS cell_bucket`, ...columns])}
        ${from}
        GROUP BY ${list([...keys, sql`cell_bucket`, ...furtherKeys])}
        LIMIT ${mostRows + 1} ${early}`,
  ).catch((error) => {
    if (isRefusal(error, TOO_MANY_ROWS)) checkRowLimit(Infinity);
    throw error;
  });
  checkRowLimit(rows.length / 3 ** furtherKeys.length);
  return rows;
}
