import { allOf, sql, type Sql } from "../platform/store/sql.js";
import type { TimeRange } from "../schemas/common/ranges.js";
import { filterParts, type TagFilter } from "../schemas/common/tag-filters.js";

export function inRange({ from, to }: TimeRange, time: Sql = sql`time`): Sql {
  return allOf([from !== undefined && sql`${time} >= ${from}`, to !== undefined && sql`${time} < ${to}`]);
}

function isOneOf(value: Sql, choices: string[]): Sql {
  if (choices.length === 0) return sql`false`;
  return choices.length === 1 ? sql`${value} = ${choices[0]}` : sql`${value} IN ${choices}`;
}

/** The filter, for a tag that may have several values: one must be wanted, and none unwanted. */
export function anyPasses(values: Sql, filter: TagFilter): Sql {
  const { anyOf, noneOf, regex } = filterParts(filter);
  return allOf([
    anyOf && sql`arrayExists(each -> ${isOneOf(sql`each`, anyOf)}, ${values})`,
    noneOf && sql`NOT arrayExists(each -> ${isOneOf(sql`each`, noneOf)}, ${values})`,
    regex !== undefined && sql`arrayExists(each -> match(each, ${regex}), ${values})`,
  ]);
}

export function passes(value: Sql, filter: TagFilter): Sql {
  const { anyOf, noneOf, regex } = filterParts(filter);
  return allOf([
    anyOf && isOneOf(value, anyOf),
    noneOf && sql`NOT (${isOneOf(value, noneOf)})`,
    regex !== undefined && sql`match(${value}, ${regex})`,
  ]);
}
