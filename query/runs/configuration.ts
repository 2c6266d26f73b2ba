import type { Goal } from "../../conventions/metric-names.js";
import { allOf, sql } from "../../platform/store/sql.js";
import { selectRows, type Store } from "../../platform/store/store.js";
import { isJsonObject, type Json, type JsonObject } from "../../schemas/common/json.js";
import { runLimits } from "../../schemas/runs/runs.js";

/** What a run has said about itself, and what people have said about it. */
export interface RunDescription {
  name?: string;
  notes?: string;
  binnedAt?: string;
  labels: Map<string, string>;
  /** Nested keys are joined with ".", here and in `environment`. */
  config: Map<string, Json>;
  environment: Map<string, Json>;
  goals: Map<string, Goal>;
  mlflow: Map<string, Json>;
}

/**
 * Over `run_events`: the `description`s of a run, oldest first. The first rank's follow those of the other ranks,
 * and edits come last, so that a restart undoes none.
 */
export const descriptionsInOrder = sql`
  arrayMap(entry -> entry.5, arraySort(
    groupArrayIf((kind = 'edit', -greatest(rank, 0), at, arrival, description), description != '')))`;

function entriesOf(value: Json | undefined): [string, Json][] {
  return isJsonObject(value) ? Object.entries(value) : [];
}

function flattenInto(flat: Map<string, Json>, object: Json | undefined, prefix = ""): void {
  for (const [key, value] of entriesOf(object)) {
    const name = prefix + key;
    if (isJsonObject(value)) flattenInto(flat, value, `${name}.`);
    else if (flat.size < runLimits.configKeys || flat.has(name)) flat.set(name, value);
  }
}

/** A list gives labels that have no value. */
function mergeLabels(labels: Map<string, string>, given: Json | undefined): void {
  const entries = Array.isArray(given) ? given.map((word) => [String(word), ""] as const) : entriesOf(given);
  for (const [key, value] of entries) {
    if (value === null) labels.delete(key);
    else if (labels.size < runLimits.labels || labels.has(key))
      labels.set(key, typeof value === "string" ? value : JSON.stringify(value));
  }
}

function mergedText(earlier: string | undefined, given: Json | undefined): string | undefined {
  if (given === null) return undefined;
  return typeof given === "string" ? given : earlier;
}

/** Later descriptions win, key by key. */
export function mergeDescriptions(texts: string[]): RunDescription {
  const merged: RunDescription = {
    labels: new Map(),
    config: new Map(),
    environment: new Map(),
    goals: new Map(),
    mlflow: new Map(),
  };
  for (const text of texts) {
    const given = JSON.parse(text) as JsonObject;
    merged.name = mergedText(merged.name, given.name);
    merged.notes = mergedText(merged.notes, given.notes);
    merged.binnedAt = mergedText(merged.binnedAt, given.binned_at);
    mergeLabels(merged.labels, given.labels);
    flattenInto(merged.config, given.config);
    flattenInto(merged.environment, given.environment);
    for (const [key, value] of entriesOf(given.mlflow)) merged.mlflow.set(key, value);
    for (const [metric, goal] of entriesOf(given.goals)) {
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
