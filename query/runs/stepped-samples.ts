import { allOf, sql, type Sql } from "../../platform/store/sql.js";
import { selectRows } from "../../platform/store/store.js";
import { CHUNK_TAG } from "../../schemas/runs/chunks.js";
import { CupelError } from "../../schemas/common/errors.js";
import { reducedSamples } from "./reduced-chunks.js";
import type { RunScope } from "./scope.js";

export interface Thinning {
  points: number;
  from_step?: number;
  to_step?: number;
}

/** Steps cut into equal stretches: the one that holds `step` is number `(step - origin) / width`. */
export interface StepGrid {
  origin: number;
  width: number;
}

export interface SteppedSamples {
  /** A subquery with the columns of `samples`. */
  source: Sql;
  /** By metric, in order of name. A metric with no step in the range has none. */
  grids: Map<string, StepGrid>;
}

/** The samples that have a step, of the series that pass `chosen`, with chunks reduced. */
export async function findSteppedSamples(
  { store, tenant }: RunScope,
  chosen: Sql,
  { points, from_step = 0, to_step }: Thinning,
): Promise<SteppedSamples> {
  if (to_step !== undefined && from_step > to_step) {
    throw new CupelError("invalid_request", '"from_step" is past "to_step". Swap them.');
  }
  const [{ chunked, names }] = await selectRows<{ chunked: number; names: string[] }>(
    store,
    sql`SELECT max(mapContains(tags, ${CHUNK_TAG})) AS chunked, groupUniqArray(name) AS names FROM series WHERE ${chosen}`,
  );
  if (names.length === 0) return { source: sql`samples`, grids: new Map() };

  const isChosen = sql`series IN (SELECT series FROM series WHERE ${chosen})`;
  const condition = allOf([
    sql`tenant = ${tenant} AND name IN ${names} AND ${isChosen} AND step >= ${from_step}`,
    to_step !== undefined && sql`step < ${to_step}`,
  ]);
  const table = chunked ? reducedSamples(tenant, names, isChosen) : sql`samples`;
  const extents = await selectRows<{ name: string; low: number; high: number }>(
    store,
    sql`SELECT name, min(step) AS low, max(step) AS high FROM samples WHERE ${condition} GROUP BY name ORDER BY name`,
  );
  return {
    source: sql`(SELECT name, series, time, arrival, step, value FROM ${table} WHERE ${condition})`,
    grids: new Map(
      extents.map(({ name, low, high }) => [
        name,
        { origin: low, width: Math.ceil((high - low + 1) / points) },
      ]),
    ),
  };
}

export function stretchOf({ origin, width }: StepGrid): Sql {
  return sql`intDiv(step - ${origin}, ${width})`;
}
