import { SERVICE_NAME } from "../../conventions/log-facts.js";
import { identifier, sql, type Sql } from "../../platform/store/sql.js";
import { own } from "../../schemas/common/json.js";
import { isLineageKey } from "../../schemas/traces/lineage.js";
import type { TagFilter } from "../../schemas/common/tag-filters.js";
import { anyPasses, passes } from "../conditions.js";
import type { ExperimentView } from "../experiments/view.js";
import { inheritedPasses, inheritedValue } from "../lineage/inherited.js";

/** A filter on events or spans, which have a column for each lineage id and a map for other tags. */
export function tagCondition([key, filter]: [string, TagFilter]): Sql {
  return inheritedPasses(key, isLineageKey(key) ? identifier(key) : sql`tags[${key}]`, filter);
}

/** What these keys mean for an event that has no attribute of that name. */
const fallbacks = { service: sql`toString(service)`, severity: sql`toString(severity)` };

/** The values that the record, its scope and its resource have for a key. With none, it is one empty text. */
function attributeValues(key: string): Sql {
  const ofRecord = sql`if(tags[${key}] != '', tags[${key}], attributes[${key}])`;
  const found = sql`arrayFilter(value -> value != '', [
    ${ofRecord}, toString(JSONExtractString(scope, ${key})), toString(JSONExtractString(resource, ${key}))])`;
  return sql`if(empty(${found}), [${own(fallbacks, key) ?? ""}], ${found})`;
}

/** The one value of a key by which an event is grouped. Without a `condition` of its own it takes its experiment's. */
export function eventTagValue(key: string, experiments: ExperimentView): Sql {
  if (isLineageKey(key)) return inheritedValue(key, identifier(key));
  if (key === SERVICE_NAME) return sql`service`;
  const value = sql`${attributeValues(key)}[1]`;
  if (key !== "condition") return value;
  return experiments.condition(value, inheritedValue("experiment_id", sql`experiment_id`));
}

/** A filter on an event's tags, or on any attribute of the record, its scope or its resource. */
export function eventTagCondition([key, filter]: [string, TagFilter], experiments: ExperimentView): Sql {
  if (isLineageKey(key)) return tagCondition([key, filter]);
  const hasOneValue = key === SERVICE_NAME || key === "condition";
  return hasOneValue
    ? passes(eventTagValue(key, experiments), filter)
    : anyPasses(attributeValues(key), filter);
}
