import { sql } from "../../platform/store/sql.js";
import { selectRows, type Store } from "../../platform/store/store.js";
import { RULES } from "../../schemas/alerts/alerts.js";

/** Changes with every write to a rule. It is "0" if there has never been one. */
export async function rulesVersion(store: Store): Promise<string> {
  const query = sql`SELECT toString(sumDistinct(arrival)) AS version FROM documents WHERE collection = ${RULES}`;
  return (await selectRows<{ version: string }>(store, query))[0].version;
}
