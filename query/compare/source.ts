import { identifier, type Sql } from "../../platform/store/sql.js";

/** Values in the store, with everything that their design could rest on. */
export interface Source {
  /** In the order of the reply. `rows` is how many the group has, or a little more. */
  groups: { name: string; title: string; rows: number }[];
  /**
   * A query with `side` (a place in `groups`, from 1), `time`, `arrival`, `step`, `failed`, `origin`, a text column
   * `text_N` for each of `tags`, and a column `measure_N` for each of `measures`.
   */
  rows: Sql;
  /** Whether each is a latency, whose tails are wanted too. */
  measures: { isLatency: boolean }[];
  /** Whether NaN means that a row has no such measure, and not that its value diverged. */
  isSparse: boolean;
  tags: string[];
  /** A query for further `tags`, as a map, of each `origin`, as text. They are looked up once and not for each row. */
  origins?: Sql;
}

export function tagColumn(place: number): Sql {
  return identifier(`text_${place}`);
}

export function measureColumn(place: number): Sql {
  return identifier(`measure_${place}`);
}
