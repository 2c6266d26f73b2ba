import { sql } from "../../platform/store/sql.js";
import { selectRows, type Store } from "../../platform/store/store.js";
import { ERASED_PARTS, IMPORT_EXTENTS, type ImportExtent } from "../../schemas/erasures.js";
import type { DocumentChange } from "../../schemas/log/records.js";
import type { KeyUse } from "./resend-keys.js";

/** Marks the parts of files that have lost a batch, so that the next import does not call their rows repeated. */
export async function forgetImportedParts(
  store: Store,
  tenant: string,
  freed: KeyUse[],
): Promise<DocumentChange[]> {
  if (freed.length === 0) return [];
  const imports = await selectRows<Pick<ImportExtent, "edges" | "parts">>(
    store,
    sql`SELECT JSONExtract(body, 'edges', 'Array(Int64)') AS edges, JSONExtract(body, 'parts', 'Array(String)') AS parts
        FROM documents WHERE collection = ${IMPORT_EXTENTS} AND tenant = ${tenant}`,
  );
  const times = new Set(freed.map(({ time }) => time));
  const hit = imports.filter(({ edges }) => edges.some((edge, index) => index % 2 === 0 && times.has(edge)));
  return [...new Set(hit.flatMap(({ parts }) => parts))].map((id) => ({
    collection: ERASED_PARTS,
    id,
    body: true,
  }));
}
