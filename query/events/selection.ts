import { z } from "zod";
import type { Platform } from "../../platform/platform.js";
import { allOf, sql, type Sql } from "../../platform/store/sql.js";
import { limits } from "../../schemas/common/limits.js";
import { rangeFields, resolveRange, type TimeRange } from "../../schemas/common/ranges.js";
import { tagFiltersSchema, type TagFilter } from "../../schemas/common/tag-filters.js";
import { severitySchema } from "../../schemas/events.js";
import { severities } from "../../schemas/log/records.js";
import { findLineage, lineageKeys, type LineageKey } from "../../schemas/traces/lineage.js";
import { inRange, passes } from "../conditions.js";
import { experimentViewOf, type ExperimentView } from "../experiments/view.js";
import { joinTraceLinks } from "../lineage/inherited.js";
import { eventTagCondition } from "./tag-condition.js";
import { textCondition } from "./text-search.js";

const lineageFields = Object.fromEntries(lineageKeys.map((key) => [key, z.string().optional()]));

export const eventFiltersSchema = z.strictObject({
  name: z
    .string()
    .max(limits.nameLength)
    .optional()
    .describe('A dotted name. A final "*" matches any ending.'),
  service: z.string().max(limits.tagValueLength).optional().describe("The attribute `service.name`."),
  severity: z.array(severitySchema).optional(),
  min_severity: severitySchema.optional(),
  success: z.boolean().optional(),
  text: z
    .string()
    .max(4096)
    .optional()
    .describe("Text that any value of the event contains, in any letter case."),
  tags: tagFiltersSchema.optional(),
  ...(lineageFields as Record<LineageKey, z.ZodOptional<z.ZodString>>),
  ...rangeFields,
});
type EventFilters = z.output<typeof eventFiltersSchema>;

export interface EventSelection {
  /** What follows FROM. */
  source: Sql;
  matching: Sql;
  range: TimeRange;
  experiments: ExperimentView;
}

function columnConditions({ name, service, severity, min_severity, success }: EventFilters): Sql {
  const named = name?.endsWith("*") ? sql`startsWith(name, ${name.slice(0, -1)})` : sql`name = ${name ?? ""}`;
  return allOf([
    name !== undefined && named,
    service !== undefined && sql`service = ${service}`,
    severity && passes(sql`severity`, severity),
    min_severity && sql`severity IN ${severities.slice(severities.indexOf(min_severity))}`,
    success !== undefined && sql`success = ${Number(success)}`,
  ]);
}

/** The events that pass the filters. `groupBy` names further keys whose values the caller will read. */
export async function selectEvents(
  { store, clock, documents }: Platform,
  tenant: string,
  query: EventFilters,
  groupBy: string[] = [],
): Promise<EventSelection> {
  const experiments = await experimentViewOf(documents, tenant);
  const range = resolveRange(query, clock.now());
  const filters: [string, TagFilter][] = [
    ...Object.entries(query.tags ?? {}),
    ...Object.entries(findLineage(query)),
  ];
  const among = allOf([sql`tenant = ${tenant}`, inRange(range), columnConditions(query)]);
  const matching = allOf([
    among,
    experiments.hidesDeleted(sql`experiment_id`),
    ...filters.map((filter) => eventTagCondition(filter, experiments)),
    query.text ? await textCondition(store, among, query.text) : undefined,
  ]);
  const keys = [...filters.map(([key]) => key), ...groupBy];
  const links = joinTraceLinks(
    tenant,
    keys.map((key) => (key === "condition" && experiments.conditions.size > 0 ? "experiment_id" : key)),
  );
  return { source: sql`events ${links}`, matching, range, experiments };
}
