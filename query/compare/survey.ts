// The first pass over groups that are too large to load: what the second needs in order to merge their samples.
import { levelOf, shownLevels, tailLevels } from "../../analysis/statistics/design/quantiles.js";
import { allOf, list, sql, type Sql } from "../../platform/store/sql.js";
import { readFloat, selectRows, type Store, type StoredFloat } from "../../platform/store/store.js";
import type { CompareSettings } from "../../schemas/experiments/compare.js";
import { ON_EVERY_ROW, type Extent } from "./moments.js";
import { measureColumn, tagColumn, type Source } from "./source.js";

export interface MeasureSurvey extends Extent {
  quantiles: [level: number, value: number][];
}

export interface GroupSurvey {
  rows: number;
  earliest: number;
  latest: number;
  lastStep: number;
  /** For each of the source's tags, about how many values it has. */
  distinct: number[];
  measures: MeasureSurvey[];
}

/** The quantiles that are tested. */
export function testedLevels(isLatency: boolean, { statistic }: CompareSettings): number[] {
  return [...new Set([...(isLatency ? Object.values(tailLevels) : []), levelOf(statistic) ?? []].flat())];
}

/** In standard errors of the largest group's share. An interval's ends are interpolated between these. */
const RUNGS = [-128, -32, -8, -2, 2, 8, 32, 128];

function levelsAround(tested: number[], rows: number): number[] {
  const ladders = tested.flatMap((level) =>
    RUNGS.map((rung) => level + rung * Math.sqrt((level * (1 - level)) / rows)),
  );
  const levels = new Set([...Object.values(shownLevels), ...tested, ...ladders]);
  return [...levels].filter((level) => level > 0 && level < 1).sort((one, other) => one - other);
}

export function isUsable(measure: number): Sql {
  return sql`isFinite(${measureColumn(measure)}) AND NOT failed`;
}

export function withinSteps({ from_step: from, to_step: to }: CompareSettings): Sql {
  return allOf([
    from !== undefined && sql`step >= ${from}`,
    to !== undefined && sql`step >= 0 AND step < ${to}`,
  ]);
}

interface SurveyRow extends Omit<GroupSurvey, "measures"> {
  side: number;
  figures: StoredFloat[][];
}

export async function surveyGroups(
  store: Store,
  source: Source,
  settings: CompareSettings,
): Promise<GroupSurvey[]> {
  const largest = Math.max(...source.groups.map(({ rows }) => rows));
  const levels = source.measures.map(({ isLatency }) =>
    levelsAround(testedLevels(isLatency, settings), largest),
  );
  const figures = levels.map((wanted, measure) => {
    const usable = sql`${isUsable(measure)} AND ${withinSteps(settings)}`;
    const known = sql`${measureColumn(measure)}, ${usable}`;
    return sql`arrayConcat([toFloat64(countIf(${usable})), avgIf(${known}), minIf(${known}), maxIf(${known})],
                           quantilesExactInclusiveIf(${list(wanted)})(${known}))`;
  });
  const distinct = source.tags.map((_, at) => sql`uniq(${tagColumn(at)})`);
  const found = await selectRows<SurveyRow>(
    store,
    sql`SELECT side, count() AS rows, min(time) AS earliest, max(time) AS latest, max(step) AS lastStep,
               [${list(distinct)}] AS \`distinct\`, [${list(figures)}] AS figures
        FROM (${source.rows}) GROUP BY side ${ON_EVERY_ROW}`,
  );
  return source.groups.map((_, place) => {
    const row = found.find(({ side }) => side === place + 1);
    const measures = levels.map((wanted, measure): MeasureSurvey => {
      const [n = 0, centre = 0, lowest = 0, highest = 0, ...values] =
        row?.figures[measure].map(readFloat) ?? [];
      const inner = wanted.map((level, at): [number, number] => [level, values[at] ?? NaN]);
      return { n, centre, lowest, highest, quantiles: [[0, lowest], ...inner, [1, highest]] };
    });
    return { rows: 0, earliest: 0, latest: 0, lastStep: -1, distinct: [], ...row, measures };
  });
}
