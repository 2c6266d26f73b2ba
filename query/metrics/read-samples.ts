import { allOf, list, sql, type Sql } from "../../platform/store/sql.js";
import { readFloat, type StoredFloat } from "../../platform/store/store.js";
import type { TimeRange } from "../../schemas/ranges.js";
import { HOUR } from "../../schemas/time.js";
import { inRange } from "../conditions.js";
import { selectCells, wantsAny, type Plan } from "./plan.js";
import { Summary, type Cells, type Edge } from "./summary.js";

/** Within 1 % even after interpolation, with room to spare. */
const SKETCH_ACCURACY = 0.005;

type StoredEdge = [number, number, StoredFloat];

interface SummaryRow {
  finite: number;
  other: number;
  total?: StoredFloat;
  variance?: StoredFloat;
  lowest?: StoredFloat;
  highest?: StoredFloat;
  oldest?: StoredEdge;
  newest?: StoredEdge;
  earliest?: number;
  latest?: number;
  percentiles?: StoredFloat[];
  at_or_below?: number[];
}

/** Each figure, with the aggregations that need it and how raw samples and rollups give it. */
const figures: { neededBy: string[]; raw: Sql; rolled: Sql }[] = [
  {
    neededBy: ["sum", "mean", "rate", "std_dev", "variance"],
    raw: sql`sumKahanIf(value, isFinite(value)) AS total`,
    rolled: sql`sumKahanMerge(sum) AS total`,
  },
  {
    neededBy: ["std_dev", "variance"],
    raw: sql`varPopStableIf(value, isFinite(value)) AS variance`,
    // Merging two empty states divides zero by zero.
    rolled: sql`varPopStableMergeIf(spread, count > 0) AS variance`,
  },
  { neededBy: ["min"], raw: sql`minIf(value, isFinite(value)) AS lowest`, rolled: sql`min(min) AS lowest` },
  { neededBy: ["max"], raw: sql`maxIf(value, isFinite(value)) AS highest`, rolled: sql`max(max) AS highest` },
  { neededBy: ["first"], raw: sql`min((time, arrival, value)) AS oldest`, rolled: sql`min(first) AS oldest` },
  { neededBy: ["last"], raw: sql`max((time, arrival, value)) AS newest`, rolled: sql`max(last) AS newest` },
  {
    neededBy: ["rate"],
    raw: sql`min(time) AS earliest, max(time) AS latest`,
    rolled: sql`min(first.1) AS earliest, max(last.1) AS latest`,
  },
];

function figureColumns(plan: Plan, source: "raw" | "rolled"): Sql[] {
  return figures.filter(({ neededBy }) => wantsAny(plan, ...neededBy)).map((figure) => figure[source]);
}

function rawColumns(plan: Plan): Sql[] {
  const columns = [
    sql`countIf(isFinite(value)) AS finite`,
    sql`count() - finite AS other`,
    ...figureColumns(plan, "raw"),
  ];
  if (plan.levels.length > 0) {
    const percentiles = plan.approximate
      ? sql`quantilesDDIf(${SKETCH_ACCURACY}, ${list(plan.levels)})`
      : sql`quantilesExactInclusiveIf(${list(plan.levels)})`;
    columns.push(sql`${percentiles}(value, isFinite(value)) AS percentiles`);
  }
  if (plan.bounds !== undefined) {
    const counts = plan.bounds.map((bound) => sql`countIf(value <= toFloat64(${bound}) AND value > -inf)`);
    columns.push(sql`[${list(counts)}] AS at_or_below`);
  }
  return columns;
}

function toEdge(edge: StoredEdge | undefined): Edge | undefined {
  return edge && [edge[0], edge[1], readFloat(edge[2])];
}

function toSummary(row: SummaryRow): Summary {
  const summary = new Summary();
  summary.count = row.finite;
  summary.nonFinite = row.other;
  summary.first = toEdge(row.oldest);
  summary.last = toEdge(row.newest);
  summary.earliest = row.earliest ?? Infinity;
  summary.latest = row.latest ?? -Infinity;
  summary.atOrBelow = row.at_or_below;
  if (row.finite === 0) return summary;
  summary.total = readFloat(row.total ?? 0);
  summary.squaredDeviations = readFloat(row.variance ?? 0) * row.finite;
  summary.min = readFloat(row.lowest ?? Infinity);
  summary.max = readFloat(row.highest ?? -Infinity);
  summary.percentiles = row.percentiles?.map(readFloat);
  return summary;
}

/** The whole hours that rollups can answer for, if any. */
function rolledRange(plan: Plan): TimeRange | undefined {
  const needsEveryValue = plan.levels.length > 0 || plan.bounds !== undefined;
  if (needsEveryValue || !plan.selection.followsSeries || !plan.bucketing.keepsHoursWhole) return undefined;
  const from = plan.range.from === undefined ? undefined : Math.ceil(plan.range.from / HOUR) * HOUR + 0;
  const to = plan.range.to === undefined ? undefined : Math.floor(plan.range.to / HOUR) * HOUR + 0;
  return (from ?? -Infinity) < (to ?? Infinity) ? { from, to } : undefined;
}

function rawRanges({ range }: Plan, rolled: TimeRange | undefined): TimeRange[] {
  if (rolled === undefined) return [range];
  const edges = [
    { from: range.from, to: rolled.from },
    { from: rolled.to, to: range.to },
  ];
  return edges.filter(({ from, to }) => from !== to);
}

/** Takes whole hours from the rollups, and the ragged edges from raw samples. */
export async function readSamples(plan: Plan, cells: Cells): Promise<void> {
  const { selection, bucketing } = plan;
  const rolled = rolledRange(plan);
  const raw = rawRanges(plan, rolled).map((range) => sql`(${inRange(range)})`);
  const reads = [];
  if (rolled !== undefined) {
    const columns = [
      sql`sum(count) AS finite`,
      sql`sum(non_finite) AS other`,
      ...figureColumns(plan, "rolled"),
    ];
    reads.push(selectCells<SummaryRow>(plan, columns, selection.from(sql`rollups`, inRange(rolled))));
  }
  if (raw.length > 0) {
    const condition = allOf([list(raw, " OR "), bucketing.condition]);
    reads.push(selectCells<SummaryRow>(plan, rawColumns(plan), selection.from(sql`samples`, condition)));
  }
  for (const row of (await Promise.all(reads)).flat())
    cells.add(row.cell_group, row.cell_bucket, toSummary(row));
}
