// A logged model, and the info of a trace, are each the sum of the patches that their events carried.
import type { z } from "zod";
import { identifier, sql, type Sql } from "../../platform/store/sql.js";
import { selectRows, type Store } from "../../platform/store/store.js";
import { CupelError } from "../../schemas/common/errors.js";
import { isJsonObject, own, type Json, type JsonObject } from "../../schemas/common/json.js";
import { mlflowLimits } from "../../schemas/mlflow/common.js";

export interface RecordKind<Schema extends z.ZodType> {
  table: string;
  idColumn: string;
  schema: Schema;
  /** Ends the refusal of a search that would look at too many. */
  advice: string;
}

/** Objects are merged key by key, null removes a key, and lists are joined. */
function patched(before: Json | undefined, patch: Json): Json {
  if (Array.isArray(before) && Array.isArray(patch)) return before.concat(patch);
  if (!isJsonObject(patch)) return patch;
  const earlier = isJsonObject(before) ? before : {};
  const changed = Object.entries(patch).map(([key, value]) => [key, patched(own(earlier, key), value)]);
  return Object.fromEntries(
    [...new Map([...Object.entries(earlier), ...changed] as [string, Json][])].filter(
      ([, value]) => value !== null,
    ),
  );
}

export function withoutRepeats<Item>(items: Item[]): Item[] {
  return [...new Map(items.map((item) => [JSON.stringify(item), item])).values()];
}

/** The records that have a patch which meets `condition`. Anyone may send a patch, so malformed ones are left out. */
export async function readRecords<Schema extends z.ZodType>(
  store: Store,
  tenant: string,
  { table, idColumn, schema, advice }: RecordKind<Schema>,
  condition: Sql,
): Promise<z.output<Schema>[]> {
  const [from, id] = [sql`FROM ${identifier(table)} WHERE tenant = ${tenant}`, identifier(idColumn)];
  const most = mlflowLimits.searchedRecords;
  const rows = await selectRows<{ patches: string[] }>(
    store,
    sql`SELECT arrayMap(entry -> entry.2, arraySort(groupUniqArray((arrival, patch)))) AS patches
        ${from} AND ${id} IN (SELECT DISTINCT ${id} ${from} AND ${condition} LIMIT ${most + 1}) GROUP BY ${id}`,
  );
  if (rows.length > most)
    throw new CupelError(
      "result_too_large",
      `A search looks at ${most} at most, and there are more. ${advice}.`,
    );
  return rows.flatMap(({ patches }) => {
    const record = patches.map((text) => JSON.parse(text) as JsonObject).reduce<Json>(patched, {});
    return schema.safeParse(record).data ?? [];
  });
}
