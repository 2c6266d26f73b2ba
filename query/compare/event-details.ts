// What a sample or a request leaves behind in its event. Both carry their event's time and arrival, which find it.
import { ITEM_METADATA_KEY } from "../../conventions/outcomes.js";
import { identifier, list, nothing, sql, type Sql } from "../../platform/store/sql.js";
import { selectRows, type Store } from "../../platform/store/store.js";

/** How many events or spans are opened to see which keys they have. */
export const PROBED_ROWS = 200;

/** Those of `named`, and the key of items, that the first of the `events` have in their metadata. */
export async function metadataKeysIn(store: Store, events: Sql, named: string[]): Promise<string[]> {
  const keys = [...new Set([ITEM_METADATA_KEY, ...named])];
  const found = await selectRows<{ key: string }>(
    store,
    sql`SELECT DISTINCT arrayJoin(arrayIntersect(JSONExtractKeys(document, 'metadata'), ${keys})) AS key
        FROM (SELECT document FROM events WHERE ${events} LIMIT ${PROBED_ROWS})`,
  );
  return keys.filter((key) => found.some((row) => row.key === key));
}

export interface Details {
  join: Sql;
  /** The joined row's value for a key, or nothing if it is none of those joined. */
  valueOf(key: string): Sql | undefined;
}

/** For rows with `time` and `arrival`. An event's tag comes before its metadata. */
export function joinEvents(events: Sql, tagKeys: string[], metadataKeys: string[]): Details {
  const keys = [...new Set([...tagKeys, ...metadataKeys])];
  const column = (key: string): Sql => identifier(`of_event_${keys.indexOf(key)}`);
  const columns = keys.map((key) => {
    const tag = sql`tags[${key}]`;
    const inMetadata = sql`JSONExtractString(document, 'metadata', ${key})`;
    const value = metadataKeys.includes(key) ? sql`if(${tag} != '', ${tag}, ${inMetadata})` : tag;
    return sql`${value} AS ${column(key)}`;
  });
  const join = sql`ANY LEFT JOIN (
      SELECT time AS event_time, arrival AS event_arrival, ${list(columns)} FROM events WHERE ${events}
    ) AS details ON time = event_time AND arrival = event_arrival`;
  return {
    join: keys.length === 0 ? nothing : join,
    valueOf: (key) => (keys.includes(key) ? column(key) : undefined),
  };
}
