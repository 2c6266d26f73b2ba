import { allOf, sql, type Sql } from "../../platform/store/sql.js";
import { selectRows } from "../../platform/store/store.js";
import { CupelError } from "../../schemas/common/errors.js";
import { findRunSamples, type RunSamples } from "./run-samples.js";
import type { RunScope } from "./scope.js";

export interface Thinning {
  points: number;
  from_step?: number;
  to_step?: number;
  /** True gives the abandoned samples in place of the others. */
  abandoned?: boolean;
}

/** Steps cut into equal stretches: the one that holds `step` is number `(step - origin) / width`. */
export interface StepGrid {
  origin: number;
  width: number;
}

export interface SteppedSamples extends RunSamples {
  /** By metric, in order of name. A metric with no step in the range has none. */
  grids: Map<string, StepGrid>;
}

/** The samples that have a step, of the series that pass `chosen`. */
export async function findSteppedSamples(
  scope: RunScope,
  chosen: Sql,
  { points, from_step = 0, to_step, abandoned = false }: Thinning,
): Promise<SteppedSamples> {
  if (to_step !== undefined && from_step > to_step) {
    throw new CupelError("invalid_request", '"from_step" is past "to_step". Swap them.');
  }
  const found = await findRunSamples(scope, chosen);
  if (found === undefined) return { runs: [], source: sql`samples`, grids: new Map() };

  const condition = allOf([
    sql`step >= ${from_step} AND is_abandoned = ${abandoned}`,
    to_step !== undefined && sql`step < ${to_step}`,
  ]);
  const source = sql`(SELECT * FROM ${found.source} WHERE ${condition})`;
  const extents = await selectRows<{ name: string; low: number; high: number }>(
    scope.store,
    sql`SELECT name, min(step) AS low, max(step) AS high FROM ${source} GROUP BY name ORDER BY name`,
  );
  return {
    runs: found.runs,
    source,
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
