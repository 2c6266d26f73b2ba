import { z } from "zod";
import { route, type Route } from "../../platform/http/route.js";
import type { Platform } from "../../platform/platform.js";
import { allOf, sql } from "../../platform/store/sql.js";
import { selectRows } from "../../platform/store/store.js";
import { limits } from "../../schemas/common/limits.js";
import { pageFields, readCursor, toPage } from "../../schemas/common/pages.js";
import { countEvents, eventCountsSchema } from "./counts.js";
import { eventFiltersSchema, selectEvents } from "./selection.js";
import { eventColumns, presentEvent, type EventRow } from "./stored-event.js";

/** Events can be large, so a page also ends once it has this much. */
const PAGE_BYTES = 64 * 1024 * 1024;

const eventsQuerySchema = eventFiltersSchema.extend({
  ...pageFields,
  order: z.enum(["asc", "desc"]).default("desc"),
});
type EventsQuery = z.output<typeof eventsQuerySchema>;

async function listEvents(platform: Platform, tenant: string, query: EventsQuery): Promise<object> {
  const after = readCursor(query.cursor, z.tuple([z.int(), z.int()]));
  const { source, matching } = await selectEvents(platform, tenant, query);
  const [beyond, direction] = query.order === "asc" ? [sql`>`, sql`ASC`] : [sql`<`, sql`DESC`];
  const onPage = allOf([
    matching,
    after && sql`time ${beyond}= ${after[0]} AND (time, arrival) ${beyond} (${after[0]}, ${after[1]})`,
  ]);
  const order = sql`ORDER BY time ${direction}, arrival ${direction}`;
  const rows = await selectRows<EventRow & { bytes_before: number }>(
    platform.store,
    sql`SELECT *, sum(length(document)) OVER (${order} ROWS UNBOUNDED PRECEDING) - length(document) AS bytes_before
        FROM (SELECT ${eventColumns} FROM ${source} WHERE ${onPage} ${order} LIMIT ${query.limit + 1})
        QUALIFY bytes_before < ${PAGE_BYTES + 2 * limits.eventBytes} ${order}`,
  );
  const fitting = rows.filter((row) => row.bytes_before < PAGE_BYTES).length;
  const { items, next_cursor } = toPage(rows, Math.min(query.limit, fitting), (row) => [
    row.time,
    row.arrival,
  ]);
  return { events: items.map(presentEvent), next_cursor };
}

export function eventRoutes(platform: Platform): Route[] {
  return [
    route({
      method: "GET",
      path: "/api/v1/events",
      scope: "read",
      summary: "Search events and logs, newest first",
      query: eventsQuerySchema,
      handle: ({ tenant, query }) => listEvents(platform, tenant, query),
    }),
    route({
      method: "GET",
      path: "/api/v1/events/counts",
      scope: "read",
      summary: "Count events and logs by severity, by any attribute, and over time",
      query: eventCountsSchema,
      handle: ({ tenant, query }) => countEvents(platform, tenant, query),
    }),
  ];
}
