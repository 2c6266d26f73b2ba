import { asBuffer } from "../../platform/bytes/as-buffer.js";
import type { Sql } from "../../platform/store/sql.js";
import type { Store } from "../../platform/store/store.js";

/** A result as one JSON list for each column. It crosses to a worker as bytes, and is parsed there. */
export function fetchColumns(store: Store, query: Sql): Promise<Uint8Array> {
  return store.fetch(query, "JSONCompactColumns");
}

/** Gives `undefined` for a result without rows. */
export function parseColumns<Columns extends unknown[][]>(bytes: Uint8Array): Columns | undefined {
  const text = asBuffer(bytes).toString();
  const columns = JSON.parse(text.trim() || "[]") as Columns;
  return columns[0]?.length > 0 ? columns : undefined;
}
