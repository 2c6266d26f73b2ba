import { z } from "zod";
import { route, type Route } from "../../platform/http/route.js";
import type { Platform } from "../../platform/platform.js";
import { allOf, sql, type Sql } from "../../platform/store/sql.js";
import { selectRows } from "../../platform/store/store.js";
import { severitySchema } from "../../schemas/events.js";
import { limits } from "../../schemas/common/limits.js";
import { findLineage, lineageKeys, type LineageKey } from "../../schemas/traces/lineage.js";
import { pageFields, readCursor, toPage } from "../../schemas/common/pages.js";
import { rangeFields, resolveRange } from "../../schemas/common/ranges.js";
import { severities } from "../../schemas/log/records.js";
import { tagFiltersSchema, type TagFilter } from "../../schemas/common/tag-filters.js";
import { inRange, passes } from "../conditions.js";
import { experimentViewOf } from "../experiments/view.js";
import { joinTraceLinks } from "../lineage/inherited.js";
import { eventColumns, presentEvent, type EventRow } from "./stored-event.js";
import { eventTagCondition } from "./tag-condition.js";

/** Events can be large, so a page also ends once it has this much. */
const PAGE_BYTES = 64 * 1024 * 1024;

const lineageFields = Object.fromEntries(lineageKeys.map((key) => [key, z.string().optional()]));

const eventsQuerySchema = z.strictObject({
  name: z
    .string()
    .max(limits.nameLength)
    .optional()
    .describe('A dotted name. A final "*" matches any ending.'),
  severity: z.array(severitySchema).optional(),
  min_severity: severitySchema.optional(),
  success: z.boolean().optional(),
  text: z
    .string()
    .max(4096)
    .optional()
    .describe("Text that the event contains anywhere, in any letter case."),
  tags: tagFiltersSchema.optional(),
  ...(lineageFields as Record<LineageKey, z.ZodOptional<z.ZodString>>),
  ...rangeFields,
  ...pageFields,
  order: z.enum(["asc", "desc"]).default("desc"),
});
type EventsQuery = z.output<typeof eventsQuerySchema>;

function contains(text: string): Sql {
  // The document is JSON, so the text is looked for as JSON would spell it.
  const spelled = JSON.stringify(text).slice(1, -1);
  return sql`positionCaseInsensitiveUTF8(document, ${spelled}) > 0
    OR arrayExists(value -> positionCaseInsensitiveUTF8(value, ${text}) > 0, mapValues(tags))`;
}

function fieldConditions({ name, severity, min_severity, success, text }: EventsQuery): Sql {
  const named = name?.endsWith("*") ? sql`startsWith(name, ${name.slice(0, -1)})` : sql`name = ${name ?? ""}`;
  return allOf([
    name !== undefined && named,
    severity && passes(sql`severity`, severity),
    min_severity && sql`severity IN ${severities.slice(severities.indexOf(min_severity))}`,
    success !== undefined && sql`success = ${Number(success)}`,
    text !== undefined && contains(text),
  ]);
}

async function listEvents(platform: Platform, tenant: string, query: EventsQuery): Promise<object> {
  const { store, clock, documents } = platform;
  const experiments = await experimentViewOf(documents, tenant);
  const filters: [string, TagFilter][] = [
    ...Object.entries(query.tags ?? {}),
    ...Object.entries(findLineage(query)),
  ];
  const after = readCursor(query.cursor, z.tuple([z.int(), z.int()]));
  const [beyond, direction] = query.order === "asc" ? [sql`>`, sql`ASC`] : [sql`<`, sql`DESC`];
  const matching = allOf([
    sql`tenant = ${tenant}`,
    inRange(resolveRange(query, clock.now())),
    fieldConditions(query),
    experiments.hidesDeleted(sql`experiment_id`),
    ...filters.map((filter) => eventTagCondition(filter, experiments)),
    after && sql`time ${beyond}= ${after[0]} AND (time, arrival) ${beyond} (${after[0]}, ${after[1]})`,
  ]);
  const order = sql`ORDER BY time ${direction}, arrival ${direction}`;
  const links = joinTraceLinks(
    tenant,
    filters.map(([key]) => (key === "condition" && experiments.conditions.size > 0 ? "experiment_id" : key)),
  );
  const rows = await selectRows<EventRow & { bytes_before: number }>(
    store,
    sql`SELECT *, sum(length(document)) OVER (${order} ROWS UNBOUNDED PRECEDING) - length(document) AS bytes_before
        FROM (SELECT ${eventColumns} FROM events ${links} WHERE ${matching} ${order} LIMIT ${query.limit + 1})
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
  ];
}
