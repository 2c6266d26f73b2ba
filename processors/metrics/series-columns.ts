import { Runs } from "../../platform/store/column-types.js";
import type { SeriesEntry } from "./series-cache.js";

/** The columns that say whose each row is, for a block that goes series by series. */
export class SeriesColumns {
  readonly tenant = new Runs<string>();
  readonly name = new Runs<string>();
  readonly series = new Runs<bigint>();

  add({ metric, id }: Pick<SeriesEntry, "metric" | "id">, rows: number): void {
    if (rows === 0) return;
    this.tenant.add(metric.tenant, rows);
    this.name.add(metric.name, rows);
    this.series.add(id, rows);
  }
}
