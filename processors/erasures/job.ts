import type { SelectedRows } from "../../platform/store/erased-tables.js";
import type { Sql } from "../../platform/store/sql.js";
import type { Store } from "../../platform/store/store.js";
import type { Target } from "../../schemas/erasures.js";
import type { Judge } from "./judge.js";

/** One erasure, as the steps that delete its rows need it. */
export interface Job {
  store: Store;
  tenant: string;
  ofTenant: Sql;
  target: Target;
  rows: SelectedRows;
  judge: Judge;
}
