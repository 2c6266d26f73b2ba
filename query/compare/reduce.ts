// Merges, in ClickHouse, the samples that nothing in a design could tell apart: those with the same tags, in one
// stretch of steps or time. The design is then worked out on the merged cells exactly as on single samples.
import { RUN_TAG } from "../../analysis/statistics/design/factors.js";
import type { Table } from "../../analysis/statistics/design/table.js";
import { list, sql, type Sql } from "../../platform/store/sql.js";
import { readFloat, selectRows, type Store, type StoredFloat } from "../../platform/store/store.js";
import {
  compareLimits,
  type CompareSettings,
  type PerAggregation,
} from "../../schemas/experiments/compare.js";
import { bySide, gapOf, ON_EVERY_ROW, powerSums, summaryOf, unitOf } from "./moments.js";
import { measureColumn, tagColumn, type Source } from "./source.js";
import { isUsable, testedLevels, withinSteps, type GroupSurvey, type MeasureSurvey } from "./survey.js";
import { namedTags, readOrigins, TableBuilder, type Origins, type Place } from "./table-builder.js";

const TIME_BLOCKS = 100;
/** With more kinds of sample than this, each is too small to be cut by time as well. */
const MOST_KINDS_IN_TIME = 1000;
/** Each stretch of steps is this much longer than all before it. */
const STEP_GROWTH = 0.02;
const MOST_RUN_ENDS = 500;

/** What tells cells apart, besides their group. */
export interface Grain {
  /** Places in the source's tags. */
  tags: number[];
  usesOrigins: boolean;
}

/** Every tag but those that are new on each sample; and, should that give too many cells, only the named ones. */
export function grainsOf({ tags }: Source, surveys: GroupSurvey[], settings: CompareSettings): Grain[] {
  const named = tags.flatMap((key, at) => (namedTags(settings).includes(key) ? at : []));
  const rows = surveys.reduce((total, survey) => total + survey.rows, 0);
  const isCoarse = (at: number): boolean =>
    surveys.reduce((total, { distinct }) => total + (distinct[at] ?? 0), 0) <=
    Math.min(rows, compareLimits.reducedRows);
  // A tag with one value in each group tells nothing apart, and text makes grouping slow. A lone run is worth knowing.
  const varies = (at: number): boolean =>
    tags[at] === RUN_TAG || surveys.some(({ distinct }) => distinct[at] > 1);
  const coarsest = { tags: named, usesOrigins: false };
  // A median cannot be put together from those of parts.
  if (settings.per !== undefined && settings.per_aggregation === "median") return [coarsest];
  return [
    {
      tags: [...tags.keys()].filter((at) => named.includes(at) || (varies(at) && isCoarse(at))),
      usesOrigins: true,
    },
    coarsest,
  ];
}

/** The last step of each stretch. Runs' own last steps are among them, so that runs can be cut at a common one. */
async function stretchEnds(
  store: Store,
  rows: Sql,
  keys: Sql,
  last: number,
  settings: CompareSettings,
): Promise<number[]> {
  const runEnds = await selectRows<{ end: number }>(
    store,
    sql`SELECT DISTINCT max(step) AS end FROM (${rows}) GROUP BY ${keys} ORDER BY end LIMIT ${MOST_RUN_ENDS}`,
  );
  const ends = [
    -1,
    last,
    (settings.from_step ?? 0) - 1,
    (settings.to_step ?? 0) - 1,
    ...runEnds.map(({ end }) => end),
  ];
  for (let end = 0; end < last; end += Math.max(1, Math.floor(end * STEP_GROWTH))) ends.push(end);
  return [...new Set(ends)];
}

const aggregates: Partial<Record<PerAggregation, (value: Sql, usable: Sql) => Sql>> = {
  last: (value) => sql`argMax(${value}, (step, time, arrival))`,
  first: (value) => sql`argMin(${value}, (step, time, arrival))`,
  median: (value, usable) => sql`quantileExactInclusiveIf(0.5)(${value}, ${usable})`,
  min: (value, usable) => sql`minIf(${value}, ${usable})`,
  max: (value, usable) => sql`maxIf(${value}, ${usable})`,
};

function quantileAt({ quantiles }: MeasureSurvey, level: number): number {
  return quantiles.find(([known]) => known === level)?.[1] ?? NaN;
}

function measureFigures(
  measure: number,
  surveys: MeasureSurvey[],
  levels: number[],
  settings: CompareSettings,
): Sql {
  const [value, usable] = [measureColumn(measure), isUsable(measure)];
  const aggregate = aggregates[settings.per_aggregation ?? "mean"]?.(value, usable) ?? NaN;
  const below = levels.map((level) => {
    const limit = bySide(surveys.map((survey) => quantileAt(survey, level)));
    return sql`toFloat64(countIf(${usable} AND ${value} <= ${limit}))`;
  });
  const gap = sql`if(${usable}, ${gapOf(value, surveys)}, 0)`;
  return sql`[${list([sql`toFloat64(countIf(${usable}))`, aggregate, powerSums(gap), ...below])}]`;
}

async function stretchOf(
  store: Store,
  source: Source,
  surveys: GroupSurvey[],
  keys: Sql,
  settings: CompareSettings,
): Promise<Sql> {
  const last = Math.max(...surveys.map(({ lastStep }) => lastStep));
  if (namedTags(settings).includes("step")) return sql`step`;
  if (last < 0) return sql`toInt64(-1)`;
  if (settings.per !== undefined && settings.per_aggregation === "median")
    return sql`toInt64(if(${withinSteps(settings)}, ${settings.from_step ?? 0}, -1))`;
  const ends = await stretchEnds(store, source.rows, keys, last, settings);
  return sql`-roundDown(-step, CAST(${ends.map((end) => -end || 0).sort((one, other) => one - other)} AS Array(Int64)))`;
}

function timeBlockOf(surveys: GroupSurvey[], kinds: number, settings: CompareSettings): Sql {
  const isCut =
    kinds <= MOST_KINDS_IN_TIME &&
    settings.per === undefined &&
    surveys.every(({ lastStep }) => lastStep < 0);
  if (!isCut) return sql`toInt64(0)`;
  const widths = surveys.map(({ earliest, latest }) => (latest - earliest + 1) / TIME_BLOCKS);
  return sql`toInt64((time - ${bySide(surveys.map(({ earliest }) => earliest))}) / ${bySide(widths)})`;
}

interface CellRow extends Omit<Place, "time"> {
  moment: number;
  size: number;
  failures: number;
  counted: number;
  figures: StoredFloat[][];
}

function tablesOf(
  rows: CellRow[],
  builder: TableBuilder,
  surveys: GroupSurvey[],
  levels: number[][],
): Table[] {
  const totals = surveys.map(({ measures }) => measures.map(() => [0, 0, 0, 0]));
  for (const row of rows) {
    const contents = row.figures.map((stored, measure) => {
      const [count, aggregate, ...rest] = stored.map(readFloat);
      const [sums, below] = [rest.slice(0, 4), rest.slice(4)];
      if (row.counted) sums.forEach((sum, power) => (totals[row.side - 1][measure][power] += sum));
      const survey = surveys[row.side - 1].measures[measure];
      const unit = unitOf(survey);
      const mean = survey.centre + (unit * sums[0]) / count;
      const spread = Math.max(0, sums[1] - sums[0] ** 2 / count) * unit ** 2;
      const nonFinite = row.size - row.failures - count;
      return {
        count,
        mean: snapped(mean, survey),
        spread,
        nonFinite,
        failed: row.failures,
        aggregate,
        below,
      };
    });
    builder.add({ ...row, time: row.moment }, contents);
  }
  return builder.tables.map((table, measure) => {
    const groups = surveys.map(({ measures }, side) => ({
      summary: summaryOf(measures[measure], totals[side][measure], quantileAt(measures[measure], 0.5)),
      quantiles: measures[measure].quantiles,
    }));
    return { ...table, reduced: { groups, levels: levels[measure] } };
  });
}

/** Rounding must not move a cell of zeros or ones off its value, or rates would not be seen as rates. */
function snapped(mean: number, survey: MeasureSurvey): number {
  return [survey.lowest, survey.highest].find((end) => Math.abs(mean - end) < 1e-12 * unitOf(survey)) ?? mean;
}

/** A table for each measure, or nothing if this grain gives too many cells. */
export async function reduceTables(
  store: Store,
  source: Source,
  surveys: GroupSurvey[],
  grain: Grain,
  settings: CompareSettings,
): Promise<Table[] | undefined> {
  const origins: Origins = grain.usesOrigins ? await readOrigins(store, source) : new Map();
  const tags = grain.tags.map(tagColumn);
  const origin = origins.size > 0 ? sql`origin` : sql`toUInt64(side)`;
  const keys = list([sql`side`, origin, ...tags]);
  const kinds = Math.max(
    origins.size,
    ...surveys.flatMap(({ distinct }) => grain.tags.map((at) => distinct[at] ?? 0)),
  );
  const levels = source.measures.map(({ isLatency }) => testedLevels(isLatency, settings));
  const figures = levels.map((own, measure) =>
    measureFigures(
      measure,
      surveys.map(({ measures }) => measures[measure]),
      own,
      settings,
    ),
  );
  const rows = await selectRows<CellRow & { origin_text: string }>(
    store,
    sql`SELECT side, toString(${origin}) AS origin_text, CAST([${list(tags.map((tag) => sql`toString(${tag})`))}] AS Array(String)) AS texts,
               min(time) AS moment, min(step) AS first_step,
               ${await stretchOf(store, source, surveys, keys, settings)} AS last_step,
               count() AS size, countIf(failed) AS failures, toUInt8(max(${withinSteps(settings)})) AS counted,
               [${list(figures)}] AS figures
        FROM (${source.rows}) GROUP BY ${keys}, last_step, ${timeBlockOf(surveys, kinds, settings)}
        ORDER BY moment, side, origin_text, texts, last_step LIMIT ${compareLimits.reducedRows + 1} ${ON_EVERY_ROW}`,
  );
  if (rows.length > compareLimits.reducedRows) return undefined;
  for (const row of rows) row.origin = row.origin_text;
  const builder = new TableBuilder(
    source,
    grain.tags.map((at) => source.tags[at]),
    origins,
  );
  return tablesOf(rows, builder, surveys, levels);
}
