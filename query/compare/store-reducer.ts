// What tests need beyond summaries, worked out in ClickHouse for groups that are too large to load.
import type { Pairing, RankSums, Reducer, SignedRankSums, Summary } from "../../analysis/statistics/index.js";
import { identifier, list, sql, type Sql } from "../../platform/store/sql.js";
import { readFloat, selectRows, type Store, type StoredFloat } from "../../platform/store/store.js";
import { bySide, gapOf, powerSums, summaryOf } from "./moments.js";

/** Wilcoxon's exact test with ties needs every rank, and is used for no more pairs than this. */
const LISTED_RANKS = 50;

const upToHere = sql`OVER (ORDER BY observed ROWS UNBOUNDED PRECEDING)`;

/** A row for each distinct value, with how often it occurs in all (`tied`) and on each side. */
function distinctValues(rows: Sql, sides: number): { query: Sql; counts: Sql[] } {
  const counts = Array.from({ length: sides }, (_, index) => identifier(`on_side_${index + 1}`));
  const columns = counts.map((count, index) => sql`countIf(side = ${index + 1}) AS ${count}`);
  // Adding zero turns -0 into 0, which would otherwise be a value of its own.
  const query = sql`SELECT observed, count() AS tied, ${list(columns)}
    FROM (SELECT side, signed + 0. AS observed FROM (SELECT side, observed AS signed FROM (${rows})))
    GROUP BY observed`;
  return { query, counts };
}

/** Judged by the first values alone, since the answer only settles which of two queries is faster. */
async function hasFewTies(store: Store, rows: Sql): Promise<boolean> {
  const [{ few }] = await selectRows<{ few: number }>(
    store,
    sql`SELECT uniq(observed) * 2 > count() AS few FROM (SELECT observed FROM (${rows}) LIMIT 50000)`,
  );
  return few === 1;
}

function ranksOfDistinctValues(rows: Sql, sides: number): Sql {
  const { query, counts } = distinctValues(rows, sides);
  return sql`SELECT [${list(counts.map((count) => sql`sum(${count})`))}] AS counts,
                    [${list(counts.map((count) => sql`sum(${count} * shared_rank)`))}] AS sums,
                    sum(toFloat64(tied) * tied * tied - tied) AS tieTerm
             FROM (SELECT *, sum(tied) ${upToHere} - (tied - 1) / 2 AS shared_rank FROM (${query}))`;
}

/** Each of t equal values adds t² − 1 to the tie term, which makes t³ − t. */
function ranksOfRows(rows: Sql, sides: number): Sql {
  const onSides = Array.from({ length: sides }, (_, index) => sql`side = ${index + 1}`);
  return sql`SELECT [${list(onSides.map((isOnSide) => sql`countIf(${isOnSide})`))}] AS counts,
                    [${list(onSides.map((isOnSide) => sql`sumIf(shared_rank, ${isOnSide})`))}] AS sums,
                    sum(tied * tied - 1) AS tieTerm
             FROM (SELECT side, rank() OVER by_value AS lowest, count() OVER by_value AS highest,
                          (lowest + highest) / 2 AS shared_rank, toFloat64(highest - lowest + 1) AS tied
                   FROM (${rows}) WINDOW by_value AS (ORDER BY observed + 0.))`;
}

async function rankSums(store: Store, rows: Sql, sides: number): Promise<RankSums> {
  const ranks = (await hasFewTies(store, rows)) ? ranksOfRows : ranksOfDistinctValues;
  const [sums] = await selectRows<RankSums>(store, ranks(rows, sides));
  return sums;
}

async function largestGap(store: Store, rows: Sql): Promise<number> {
  const { query, counts } = distinctValues(rows, 2);
  const shares = counts.map((count) => sql`sum(${count}) ${upToHere} / sum(${count}) OVER ()`);
  const [{ gap }] = await selectRows<{ gap: number }>(
    store,
    sql`SELECT max(distance) AS gap FROM (SELECT abs(${list(shares, " - ")}) AS distance FROM (${query}))`,
  );
  return gap;
}

async function figuresBySide(store: Store, rows: Sql, sides: number, figures: Sql): Promise<number[][]> {
  const found = await selectRows<{ side: number; figures: StoredFloat[] }>(
    store,
    sql`SELECT side, [${figures}] AS figures FROM (${rows}) GROUP BY side`,
  );
  return Array.from(
    { length: sides },
    (_, index) => found.find(({ side }) => side === index + 1)?.figures.map(readFloat) ?? [],
  );
}

async function summarizeSides(store: Store, rows: Sql, sides: number): Promise<Summary[]> {
  const first = sql`toFloat64(count()), avg(observed), min(observed), max(observed), quantileExactInclusive(0.5)(observed)`;
  const extents = (await figuresBySide(store, rows, sides, first)).map(
    ([n = 0, centre = NaN, lowest = NaN, highest = NaN, median = NaN]) => ({
      n,
      centre,
      lowest,
      highest,
      median,
    }),
  );
  const sums = await figuresBySide(store, rows, sides, powerSums(gapOf(sql`observed`, extents)));
  return extents.map((extent, side) => summaryOf(extent, sums[side], extent.median));
}

function byKey(rows: Sql): Sql {
  return sql`SELECT pair_key, countIf(side = 1) AS firsts, countIf(side = 2) AS seconds,
                    pair_key != '' AND firsts > 0 AND seconds > 0 AS is_matched,
                    avgIf(observed, side = 1) - avgIf(observed, side = 2) AS difference
             FROM (${rows}) GROUP BY pair_key`;
}

function differencesOf(rows: Sql): Sql {
  return sql`SELECT 1 AS side, difference AS observed FROM (${byKey(rows)}) WHERE is_matched`;
}

async function pairing(store: Store, rows: Sql): Promise<Pairing> {
  const unmatched = (count: Sql): Sql =>
    sql`sumIf(if(pair_key = '', ${count}, ${count} > 0), NOT is_matched)`;
  const [[differences], [counts]] = await Promise.all([
    summarizeSides(store, differencesOf(rows), 1),
    selectRows<Omit<Pairing, "differences">>(
      store,
      sql`SELECT [${unmatched(sql`firsts`)}, ${unmatched(sql`seconds`)}] AS unmatched,
                 countIf(is_matched AND firsts + seconds > 2) AS repeatedKeys FROM (${byKey(rows)})`,
    ),
  ]);
  return { differences, ...counts };
}

async function signedRankSums(store: Store, rows: Sql): Promise<SignedRankSums> {
  const [{ sizes, ...sums }] = await selectRows<
    Omit<SignedRankSums, "ranks"> & { sizes: [number, number][] }
  >(
    store,
    sql`SELECT sum(tied) AS count, sum(zero) AS zeros, sum(positive * shared_rank) AS positiveSum,
               sum(toFloat64(tied) * tied * tied - tied) AS tieTerm,
               groupArraySorted(${LISTED_RANKS + 1})((shared_rank, tied)) AS sizes
        FROM (SELECT *, sum(tied) ${upToHere} - (tied - 1) / 2 AS shared_rank FROM (
          SELECT abs(difference) AS observed, countIf(difference != 0) AS tied,
                 countIf(difference = 0) AS zero, countIf(difference > 0) AS positive
          FROM (${byKey(rows)}) WHERE is_matched GROUP BY observed))`,
  );
  if (sums.count > LISTED_RANKS) return sums;
  return { ...sums, ranks: sizes.flatMap(([rank, tied]) => Array<number>(tied).fill(rank)) };
}

/** `rows` gives the finite values of some groups: `side` (the group's place in `names`, from 1), `observed`, `pair_key`. */
export function storeReducer(
  store: Store,
  rows: (names: string[]) => Sql,
  medians: Map<string, number>,
): Reducer {
  return {
    rankSums: (names) => rankSums(store, rows(names), names.length),
    pairing: (names) => pairing(store, rows(names)),
    signedRankSums: (names) => signedRankSums(store, rows(names)),
    largestGap: (names) => largestGap(store, rows(names)),
    deviations(names) {
      const median = bySide(names.map((name) => medians.get(name)!));
      const distances = sql`SELECT side, distance AS observed
        FROM (SELECT side, abs(observed - ${median}) AS distance FROM (${rows(names)}))`;
      return summarizeSides(store, distances, names.length);
    },
  };
}
