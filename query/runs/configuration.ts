import { allOf, sql } from "../../platform/store/sql.js";
import { selectRows, type Store } from "../../platform/store/store.js";
import { isJsonObject, type Json, type JsonObject } from "../../schemas/common/json.js";
import { runLimits } from "../../schemas/runs/runs.js";

export type Goal = "min" | "max";

/** What a run has said about itself. */
export interface RunDescription {
  name?: string;
  /** Nested keys are joined with ".". */
  config: Map<string, Json>;
  goals: Map<string, Goal>;
}

/** Over `run_events`: the `description`s of a run, oldest first. */
export const descriptionsInOrder = sql`
  arrayMap(entry -> entry.3, arraySort(groupArrayIf((at, arrival, description), description != '')))`;

function flattenInto(config: Map<string, Json>, object: JsonObject, prefix: string): void {
  for (const [key, value] of Object.entries(object)) {
    const name = prefix + key;
    if (isJsonObject(value)) flattenInto(config, value, `${name}.`);
    else if (config.size < runLimits.configKeys || config.has(name)) config.set(name, value);
  }
}

/** Later descriptions win, key by key. */
export function mergeDescriptions(texts: string[]): RunDescription {
  const merged: RunDescription = { config: new Map(), goals: new Map() };
  for (const text of texts) {
    const { name, config, goals } = JSON.parse(text) as JsonObject;
    if (typeof name === "string") merged.name = name;
    if (isJsonObject(config)) flattenInto(merged.config, config, "");
    for (const [metric, goal] of Object.entries(isJsonObject(goals) ? goals : {})) {
      if (goal === "min" || goal === "max") merged.goals.set(metric, goal);
    }
  }
  return merged;
}

/** The configuration of each run that has one, by run id. */
export async function runConfigurations(
  store: Store,
  tenant: string,
  runIds?: string[],
): Promise<Map<string, Map<string, Json>>> {
  if (runIds?.length === 0) return new Map();
  const chosen = allOf([sql`tenant = ${tenant} AND description != ''`, runIds && sql`run_id IN ${runIds}`]);
  const rows = await selectRows<{ run_id: string; texts: string[] }>(
    store,
    sql`SELECT run_id, ${descriptionsInOrder} AS texts FROM run_events WHERE ${chosen} GROUP BY run_id`,
  );
  return new Map(rows.map(({ run_id, texts }) => [run_id, mergeDescriptions(texts).config]));
}
