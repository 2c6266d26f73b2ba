import type { Platform } from "../../platform/platform.js";
import { allOf, sql, type Sql } from "../../platform/store/sql.js";
import { selectRows, type StoreReader } from "../../platform/store/store.js";
import type { TimeRange } from "../../schemas/common/ranges.js";
import { inRange } from "../conditions.js";
import { experimentViewOf } from "../experiments/view.js";
import { exactNumbers } from "./sql/expressions.js";

/** The events and log records that one tenant may see. */
export class LogBook {
  private constructor(
    private readonly store: StoreReader,
    private readonly visible: Sql,
  ) {}

  static async of({ store, documents }: Platform, tenant: string): Promise<LogBook> {
    const experiments = await experimentViewOf(documents, tenant);
    return new LogBook(store, allOf([sql`tenant = ${tenant}`, experiments.hidesDeleted(sql`experiment_id`)]));
  }

  /** What follows FROM in a query over the rows that lie in a range and meet a condition. */
  rows(range: TimeRange, passes: Sql): Sql {
    return sql`events WHERE ${allOf([this.visible, inRange(range), passes])}`;
  }

  select<Row>(query: Sql): Promise<Row[]> {
    return selectRows<Row>(this.store, sql`${query} ${exactNumbers}`);
  }
}
