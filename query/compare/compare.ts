import { draftOfUnits } from "../../analysis/statistics/compare/compare-groups.js";
import { answeredBy, type Reducer } from "../../analysis/statistics/compare/reducer.js";
import type { Draft } from "../../analysis/statistics/compare/verdicts.js";
import { draftOf } from "../../analysis/statistics/design/draft.js";
import type { Circumstances } from "../../analysis/statistics/design/study.js";
import type { Table } from "../../analysis/statistics/design/table.js";
import { sql, type Sql } from "../../platform/store/sql.js";
import type { Store } from "../../platform/store/store.js";
import { compareLimits, type CompareSettings } from "../../schemas/experiments/compare.js";
import { CupelError } from "../../schemas/common/errors.js";
import { loadTables } from "./load.js";
import { grainsOf, reduceTables } from "./reduce.js";
import { measureColumn, tagColumn, type Source } from "./source.js";
import { storeReducer } from "./store-reducer.js";
import { isUsable, surveyGroups, withinSteps } from "./survey.js";

/** A source that has been read. Each method takes the place of one of its measures. */
export interface Drafter {
  /** Whether any of the measure's values has the tag. */
  has(measure: number, key: string): boolean;
  draft(measure: number, settings: CompareSettings, circumstances: Circumstances): Promise<Draft>;
}

function tagsIn(tables: Table[]): Drafter["has"] {
  return (measure, key) => {
    const column = tables[measure].tags.findIndex((tag) => tag.key === key);
    return column >= 0 && tables[measure].cells.some(({ tags }) => tags[column] !== 0);
  };
}

function reducerFor(
  store: Store,
  source: Source,
  measure: number,
  table: Table,
  settings: CompareSettings,
): Reducer {
  const key = source.tags.indexOf(settings.pair_by ?? "");
  const pairKey = key < 0 ? sql`''` : sql`toString(${tagColumn(key)})`;
  const rows = (names: string[]): Sql => {
    const sides = names.map((name) => table.groups.indexOf(name) + 1);
    return sql`SELECT place AS side, observed, pair_key FROM (
      SELECT indexOf(${sides}, side) AS place, ${measureColumn(measure)} AS observed, ${pairKey} AS pair_key
      FROM (${source.rows}) WHERE place > 0 AND ${isUsable(measure)} AND ${withinSteps(settings)})`;
  };
  const medians = table.reduced?.groups.map(({ summary }, at) => [table.groups[at], summary.median] as const);
  return storeReducer(store, rows, new Map(medians));
}

function tooManyUnits(): CupelError {
  const cause = `The samples have over ${compareLimits.reducedRows} values of "per" or "cluster_by"`;
  return new CupelError("query_too_costly", `${cause}. Filter them, or name a tag with fewer values.`);
}

const tooFine =
  `The tags divide the samples into over ${compareLimits.reducedRows} parts, so they were not examined. ` +
  `If samples belong together, name their tag in "per", "pair_by" or "cluster_by".`;

async function reducedDrafter(store: Store, source: Source, shared: CompareSettings): Promise<Drafter> {
  const surveys = await surveyGroups(store, source, shared);
  for (const [attempt, grain] of grainsOf(source, surveys, shared).entries()) {
    const tables = await reduceTables(store, source, surveys, grain, shared);
    if (tables === undefined) continue;
    const draft: Drafter["draft"] = async (measure, settings, circumstances) => {
      const reducer = reducerFor(store, source, measure, tables[measure], settings);
      const made = await answeredBy(reducer, draftOf(tables[measure], settings, circumstances));
      return attempt === 0 ? made : { ...made, warnings: [tooFine, ...made.warnings] };
    };
    return { has: tagsIn(tables), draft };
  }
  // There are too many pairs to bring out, so the store joins them.
  const whole = { ...shared, pair_by: undefined };
  const isPaired = shared.per === undefined && shared.cluster_by === undefined;
  const tables =
    isPaired && (await reduceTables(store, source, surveys, { tags: [], usesOrigins: false }, whole));
  if (!tables) throw tooManyUnits();
  const draft: Drafter["draft"] = (measure, settings) => {
    const { groups, reduced } = tables[measure];
    const inputs = reduced?.groups.map(({ summary }, at) => ({ name: groups[at], summary })) ?? [];
    return answeredBy(
      reducerFor(store, source, measure, tables[measure], settings),
      draftOfUnits(inputs, settings),
    );
  };
  return { has: (_measure, key) => key === shared.pair_by, draft };
}

/** Reads a source once for all its measures. `shared` has the options that they have in common. */
export async function drafterOf(store: Store, source: Source, shared: CompareSettings): Promise<Drafter> {
  const size = source.groups.reduce((total, { rows }) => total + rows, 0);
  if (size > compareLimits.loadedValues) return reducedDrafter(store, source, shared);
  const tables = await loadTables(store, source);
  return {
    has: tagsIn(tables),
    draft: (measure, settings, circumstances) =>
      answeredBy({}, draftOf(tables[measure], settings, circumstances)),
  };
}
