import { allOf, list, sql, type Sql } from "../../platform/store/sql.js";
import { readFloat, type StoredFloat } from "../../platform/store/store.js";
import type { TimeRange } from "../../schemas/common/ranges.js";
import { HOUR, hourOf, type Micros } from "../../schemas/common/time.js";
import { inRange } from "../conditions.js";
import type { ReadsFrom } from "./horizons.js";
import { selectCells, wantsAny, type Plan } from "./plan.js";
import { readSeriesTotals, suitsSeriesTotals, type RolledPart } from "./rollups-by-series.js";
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

const rolledTimes = sql`min(first.1) AS earliest, max(last.1) AS latest`;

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
    rolled: rolledTimes,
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

function canUseRollups({ levels, bounds, selection, bucketing }: Plan): boolean {
  return levels.length === 0 && bounds === undefined && selection.followsSeries && bucketing.keepsHoursWhole;
}

/** The hours that an end of the range cuts through. */
function cutHours({ from, to }: TimeRange): Micros[] {
  const ragged = [from, to].filter((edge): edge is Micros => edge !== undefined && edge % HOUR !== 0);
  return [...new Set(ragged.map(hourOf))];
}

async function readRaw(plan: Plan, cells: Cells, condition: Sql): Promise<void> {
  const from = plan.selection.from(
    sql`samples`,
    allOf([inRange(plan.range), plan.bucketing.condition, condition]),
  );
  for (const row of await selectCells<SummaryRow>(plan, rawColumns(plan), from)) {
    cells.add(row.cell_group, row.cell_bucket, toSummary(row));
  }
}

async function readJoinedRollups(plan: Plan, hours: Sql, cutHour: Sql | undefined): Promise<RolledPart[]> {
  const columns = [
    sql`sum(count) AS finite`,
    sql`sum(non_finite) AS other`,
    ...figureColumns(plan, "rolled"),
  ];
  if (cutHour !== undefined) columns.push(sql`cut_hour`, ...(wantsAny(plan, "rate") ? [] : [rolledTimes]));
  const keys = cutHour === undefined ? [] : [sql`${cutHour} AS cut_hour`];
  const from = plan.selection.from(sql`rollups`, hours);
  const rows = await selectCells<SummaryRow & { cut_hour?: number }>(plan, columns, from, keys);
  return rows.map((row) => ({
    group: row.cell_group,
    bucket: row.cell_bucket,
    cutHour: row.cut_hour ?? 0,
    summary: toSummary(row),
  }));
}

/** Gives the cut hours that rollups could not answer for, because some of their samples lie outside the range. */
async function readRollups(plan: Plan, cells: Cells): Promise<Micros[]> {
  const { from, to } = plan.range;
  const cut = cutHours(plan.range);
  const cutHour =
    cut.length === 0 ? undefined : sql`multiIf(time = ${cut[0]}, 1, time = ${cut.at(-1)!}, 2, 0)`;
  const hours = inRange({ from: from === undefined ? undefined : hourOf(from), to });
  const parts = suitsSeriesTotals(plan)
    ? await readSeriesTotals(plan, hours, cutHour)
    : await readJoinedRollups(plan, hours, cutHour);

  const spills = ({ summary }: RolledPart): boolean =>
    summary.earliest < (from ?? -Infinity) || summary.latest >= (to ?? Infinity);
  const spilling = new Set(parts.filter(spills).map((part) => part.cutHour));
  for (const part of parts) if (!spilling.has(part.cutHour)) cells.add(part.group, part.bucket, part.summary);
  return cut.filter((_, index) => spilling.has(index + 1));
}

/** Takes from the rollups every hour whose samples all lie in the range, and the ragged rest from raw samples. */
export async function readSamples(plan: Plan, cells: Cells): Promise<ReadsFrom> {
  const { from = -Infinity, to = Infinity } = plan.range;
  if (!canUseRollups(plan) || to - from <= HOUR) {
    await readRaw(plan, cells, sql`true`);
    return { raw: from };
  }
  const hours = await readRollups(plan, cells);
  const ragged = hours.map((hour) => sql`(${inRange({ from: hour, to: hour + HOUR })})`);
  if (ragged.length > 0) await readRaw(plan, cells, list(ragged, " OR "));
  return { rollups: from, raw: Math.max(from, Math.min(...hours)) };
}
