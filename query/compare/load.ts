import { holding, type Table } from "../../analysis/statistics/design/table.js";
import { list, sql } from "../../platform/store/sql.js";
import { readFloat, selectRows, type Store, type StoredFloat } from "../../platform/store/store.js";
import { measureColumn, tagColumn, type Source } from "./source.js";
import { readOrigins, TableBuilder } from "./table-builder.js";

type Row = [
  side: number,
  origin: string,
  texts: string[],
  time: number,
  step: number,
  failed: number,
  StoredFloat[],
];

/** Every sample, as a table for each measure. */
export async function loadTables(store: Store, source: Source): Promise<Table[]> {
  const texts = list(source.tags.map((_, at) => sql`toString(${tagColumn(at)})`));
  const measures = list(source.measures.map((_, at) => measureColumn(at)));
  // In a fixed order, so that a seeded bootstrap draws the same values however the store reads them.
  const query = sql`SELECT (side, toString(origin), [${texts}], time, step, toUInt8(failed), [${measures}]) AS row
                    FROM (${source.rows}) ORDER BY time, arrival, ${measures}`;
  const [origins, rows] = await Promise.all([
    readOrigins(store, source),
    selectRows<{ row: Row }>(store, query),
  ]);
  const builder = new TableBuilder(source, source.tags, origins);
  for (const { row } of rows) {
    const [side, origin, texts, time, step, failed, values] = row;
    builder.add(
      { side, origin, texts, time, first_step: step, last_step: step },
      values.map((value) => holding(readFloat(value), failed === 1)),
    );
  }
  return builder.tables;
}
