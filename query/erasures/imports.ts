import { sql } from "../../platform/store/sql.js";
import { selectRows, type Store } from "../../platform/store/store.js";
import { CupelError, quote } from "../../schemas/common/errors.js";
import type { Micros } from "../../schemas/common/time.js";
import { IMPORT_EXTENTS, type ImportExtent } from "../../schemas/erasures.js";

/** Runs that touch or overlap become one. */
function joinEdges(extents: ImportExtent[]): Micros[] {
  const runs = extents.flatMap(({ edges }) =>
    edges.flatMap((start, index) => (index % 2 === 0 ? [{ start, end: edges[index + 1] }] : [])),
  );
  const joined: Micros[] = [];
  for (const { start, end } of runs.sort((left, right) => left.start - right.start)) {
    const last = joined.at(-1) ?? -Infinity;
    if (start <= last) joined[joined.length - 1] = Math.max(last, end);
    else if (end > start) joined.push(start, end);
  }
  return joined;
}

function joinLists(lists: (string[] | undefined)[]): string[] | undefined {
  return lists.includes(undefined) ? undefined : [...new Set(lists.flatMap((list) => list!))];
}

/** What an import brought. A folder's id and a dot begin the id of each of its files. */
export async function findImport(store: Store, tenant: string, id: string): Promise<ImportExtent> {
  const rows = await selectRows<{ body: string }>(
    store,
    sql`SELECT body FROM documents WHERE collection = ${IMPORT_EXTENTS} AND tenant = ${tenant} AND (id = ${id} OR startsWith(id, ${`${id}.`}))`,
  );
  if (rows.length === 0) {
    throw new CupelError(
      "not_found",
      `"import_id" is ${quote(id)}, which no import has. Take it from an import's reply.`,
    );
  }
  const extents = rows.map(({ body }) => JSON.parse(body) as ImportExtent);
  return {
    edges: joinEdges(extents),
    series: joinLists(extents.map(({ series }) => series)),
    eventDigests: joinLists(extents.map(({ eventDigests }) => eventDigests)),
    parts: extents.flatMap(({ parts }) => parts),
  };
}
