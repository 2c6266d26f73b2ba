import { z } from "zod";
import { DEFAULT_TENANT, type Caller } from "../../platform/http/gate.js";
import { route, type Route } from "../../platform/http/route.js";
import type { Platform } from "../../platform/platform.js";
import { allOf, sql, type Sql } from "../../platform/store/sql.js";
import { selectRows } from "../../platform/store/store.js";
import { RESUBMITTED } from "../../schemas/log/dead-letters.js";
import { limits } from "../../schemas/common/limits.js";
import { pageFields, readCursor, toPage } from "../../schemas/common/pages.js";
import { formatTime } from "../../schemas/common/time.js";

interface DeadLetterRow {
  id: string;
  time: number;
  source: string;
  reason: string;
  shown: string;
  encoding: string;
  resubmitted: boolean;
}

/** A record that could not be read belongs to no tenant. The operator sees it under the default one, without its bytes. */
export function deadLettersOf({ tenant, isAdmin }: Caller): Sql {
  return sql`tenant IN ${isAdmin && tenant === DEFAULT_TENANT ? [tenant, ""] : [tenant]}`;
}

/** A record of the log may hold a rule with its receivers' secrets, so only the operator sees its bytes. */
function hidesPayload({ isAdmin }: Caller): Sql {
  return isAdmin ? sql`tenant = ''` : sql`source = 'log'`;
}

export function deadLetterRoutes({ store }: Platform): Route[] {
  return [
    route({
      method: "GET",
      path: "/api/v1/dead-letters",
      scope: "read",
      summary: "List what was refused or could not be processed, newest first",
      query: z.strictObject({
        limit: z.int().min(1).max(1000).default(100),
        cursor: pageFields.cursor,
        source: z.string().optional(),
      }),
      async handle({ caller, query: { limit, cursor, source } }) {
        const before = readCursor(cursor, z.tuple([z.int(), z.string()]));
        const matching = allOf([
          deadLettersOf(caller),
          source !== undefined && sql`source = ${source}`,
          before && sql`(time, id) < (${before[0]}, ${before[1]})`,
        ]);
        const rows = await selectRows<DeadLetterRow>(
          store,
          sql`SELECT id, time, source, reason, encoding,
                     toBool(id IN (SELECT id FROM documents WHERE collection = ${RESUBMITTED} AND tenant = ${caller.tenant}))
                       AS resubmitted,
                     if(${hidesPayload(caller)}, '', leftUTF8(payload, ${limits.deadLetterCharacters})) AS shown
              FROM dead_letters FINAL WHERE ${matching} ORDER BY time DESC, id DESC LIMIT ${limit + 1}`,
        );
        const { items, next_cursor } = toPage(rows, limit, ({ time, id }) => [time, id]);
        const dead_letters = items.map(({ time, shown, ...letter }) => ({
          ...letter,
          timestamp: time === 0 ? null : formatTime(time),
          payload: shown,
        }));
        return { dead_letters, next_cursor };
      },
    }),
  ];
}
