// The short way for the commonest question: totals of a few thousand series, by tag. Planning a join takes
// ClickHouse longer than reading their rollups, so it adds up each series, and their groups are formed here.
import { CompensatedSum } from "../../analysis/compensated-sum.js";
import { selectBlocks } from "../../platform/store/native.js";
import { list, nothing, sql, type Sql } from "../../platform/store/sql.js";
import { HOUR } from "../../schemas/common/time.js";
import { oneBucket } from "./bucketing.js";
import { wantsAny, type Plan } from "./plan.js";
import { Summary } from "./summary.js";

const MAX_SERIES = 20_000;
const SMALL_ROWS = 200_000;

/** Starting threads and rewriting the plan take longer than a small read does. */
const smallRead = sql`SETTINGS max_threads = 1, optimize_move_to_prewhere = 0, optimize_use_projections = 0`;

/** The part of a row of the answer that lies in one cut hour, or in none. */
export interface RolledPart {
  group: string[];
  bucket: number;
  /** 1 or 2 for the hours that the range cuts, and 0 for the whole ones. */
  cutHour: number;
  /** With the times of its earliest and latest samples, if the range cuts any hour. */
  summary: Summary;
}

interface Groups {
  tags: string[][];
  ofSeries: Map<bigint, number>;
}

type Totals = Record<"finite" | "other" | "total", Float64Array> &
  Partial<Record<"hour" | "earliest" | "latest" | "lowest" | "highest", Float64Array>> & {
    series: BigUint64Array;
  };

function toGroups(rows: { cell_group: string[]; ids: string[] }[]): Groups {
  const ofSeries = new Map<bigint, number>();
  rows.forEach(({ ids }, group) => ids.forEach((id) => ofSeries.set(BigInt(id), group)));
  return { tags: rows.map(({ cell_group }) => cell_group), ofSeries };
}

export function suitsSeriesTotals(plan: Plan): boolean {
  const { memo, selection, bucketing } = plan;
  const hasFewSeries = selection.groups.length > 0 && selection.seriesCount <= MAX_SERIES;
  const needsOnlyTotals = !wantsAny(plan, "std_dev", "variance", "first", "last");
  return memo.keepsAnswers && hasFewSeries && needsOnlyTotals && bucketing === oneBucket;
}

function isSmall({ selection, range: { from = -Infinity, to = Infinity } }: Plan): boolean {
  return (selection.seriesCount * (to - from)) / HOUR <= SMALL_ROWS;
}

class GroupTotals extends Summary {
  readonly #sum = new CompensatedSum();

  add(totals: Totals, row: number): void {
    this.nonFinite += totals.other[row];
    this.earliest = Math.min(this.earliest, totals.earliest?.[row] ?? Infinity);
    this.latest = Math.max(this.latest, totals.latest?.[row] ?? -Infinity);
    if (totals.finite[row] === 0) return;
    this.count += totals.finite[row];
    this.min = Math.min(this.min, totals.lowest?.[row] ?? Infinity);
    this.max = Math.max(this.max, totals.highest?.[row] ?? -Infinity);
    this.#sum.add(totals.total[row]);
    this.total = this.#sum.value;
  }
}

export async function readSeriesTotals(
  plan: Plan,
  hours: Sql,
  cutHour: Sql | undefined,
): Promise<RolledPart[]> {
  const { store, memo, selection } = plan;
  // Each column costs about as much to plan as to read, so only those that are needed are named.
  const columns = [sql`series, sum(count) AS finite, sum(non_finite) AS other, sumKahanMerge(sum) AS total`];
  if (cutHour !== undefined) columns.push(sql`toInt64(${cutHour}) AS hour`);
  if (cutHour !== undefined || wantsAny(plan, "rate"))
    columns.push(sql`min(first.1) AS earliest, max(last.1) AS latest`);
  if (wantsAny(plan, "min", "max")) columns.push(sql`min(min) AS lowest, max(max) AS highest`);
  const [groups, blocks] = await Promise.all([
    memo.read(selection.seriesByGroup, toGroups, ({ ids }) => ids.length),
    selectBlocks<Totals>(
      store,
      sql`SELECT ${list(columns)} FROM rollups WHERE ${selection.scope} AND ${hours} GROUP BY ALL
          ${isSmall(plan) ? smallRead : nothing}`,
    ),
  ]);

  const parts = new Map<number, RolledPart & { summary: GroupTotals }>();
  for (const totals of blocks) {
    for (let row = 0; row < totals.series.length; row++) {
      // A series may be stored a moment after its rollups.
      const group = groups.ofSeries.get(totals.series[row]);
      if (group === undefined) continue;
      const cutHour = totals.hour?.[row] ?? 0;
      const key = 3 * group + cutHour;
      let part = parts.get(key);
      if (part === undefined) {
        part = { group: groups.tags[group], bucket: 0, cutHour, summary: new GroupTotals() };
        parts.set(key, part);
      }
      part.summary.add(totals, row);
    }
  }
  return [...parts.values()];
}
