import { identifier, sql, type Sql } from "../../platform/store/sql.js";
import { isLineageKey } from "../../schemas/traces/lineage.js";
import type { TagFilter } from "../../schemas/common/tag-filters.js";
import { passes } from "../conditions.js";
import type { ExperimentView } from "../experiments/view.js";
import { inheritedPasses, inheritedValue } from "../lineage/inherited.js";

/** A filter on events or spans, which have a column for each lineage id and a map for other tags. */
export function tagCondition([key, filter]: [string, TagFilter]): Sql {
  return inheritedPasses(key, isLineageKey(key) ? identifier(key) : sql`tags[${key}]`, filter);
}

/** An event without a `condition` of its own takes its experiment's. */
export function eventTagCondition([key, filter]: [string, TagFilter], experiments: ExperimentView): Sql {
  if (key !== "condition") return tagCondition([key, filter]);
  const experimentId = inheritedValue("experiment_id", sql`experiment_id`);
  return passes(experiments.condition(sql`tags['condition']`, experimentId), filter);
}
