// Everything that was sent for an experiment, for exports and bundles.
import type { Platform } from "../../platform/platform.js";
import { identifier, list, sql, type Sql } from "../../platform/store/sql.js";
import type { Experiment } from "../../schemas/experiments/experiments.js";
import { sampleLineageKeys } from "../../schemas/traces/lineage.js";
import { factsOf } from "./facts.js";
import { belongingTo, whileRunning } from "./scope.js";

const lineageTags = sql`mapFilter((key, id) -> id != '', map(${list(
  sampleLineageKeys.map((key) => sql`${key}, ${identifier(key)}`),
)}))`;

function withLineage(tags: Sql): Sql {
  return sql`mapUpdate(CAST(${tags} AS Map(String, String)), ${lineageTags})`;
}

/** A GenAI span as the event that has the same facts. */
const spanDocument = sql`concat(
  '{"measurements":{"latency_ms":', toString(latency_ms),
  if(prompt_tokens >= 0, concat(',"input_tokens":', toString(prompt_tokens)), ''),
  if(completion_tokens >= 0, concat(',"output_tokens":', toString(completion_tokens)), ''),
  if(cost >= 0, concat(',"cost_usd":', toString(cost)), ''),
  '},"metadata":{"success":', if(success = 1, 'true', 'false'), '}}')`;

export interface RecordRow {
  type: "event" | "metric";
  name: string;
  time: number;
  /** A sample's kind, or an event's severity. */
  variety: string;
  step_number: number;
  reading: number | string | null;
  labels: Record<string, string>;
  /** An event as JSON, less its tags. */
  document: string;
}

/** A query with the columns of `RecordRow`, and `arrival`. The samples that events give are left out. */
export async function recordsOf(platform: Platform, tenant: string, id: string): Promise<Sql> {
  const belongs = belongingTo(tenant, id);
  const facts = await factsOf(platform, tenant, belongs);
  const ofSeries = sql`FROM series WHERE tenant = ${tenant} AND tags['experiment_id'] = ${id}`;
  const spanTags = sql`map('model', toString(model), 'condition', toString(condition), 'trace_id', trace_id)`;
  return sql`
    SELECT 'event' AS type, toString(name) AS name, time, arrival, toString(severity) AS variety,
           ifNull(JSONExtract(document, 'step', 'Nullable(Int64)'), -1) AS step_number,
           CAST(NULL AS Nullable(Float64)) AS reading, ${withLineage(sql`tags`)} AS labels, document
    FROM events WHERE ${belongs}
    UNION ALL
    SELECT 'event', toString(name), time, arrival, 'info', -1, NULL,
           mapFilter((key, text) -> text != '', ${spanTags}), ${spanDocument}
    FROM (${facts}) WHERE is_span
    UNION ALL
    SELECT 'metric', toString(name), time, arrival, toString(kind), step, value, ${withLineage(sql`tags`)}, '{}'
    FROM samples INNER JOIN (SELECT series AS own_series, kind, tags ${ofSeries} LIMIT 1 BY series) AS own
      ON series = own_series
    WHERE tenant = ${tenant} AND (name, series) IN (SELECT name, series ${ofSeries})
      AND (time, arrival) NOT IN (
        SELECT time, arrival FROM experiment_facts WHERE ${belongs}
        UNION ALL SELECT time, arrival FROM model_calls WHERE ${belongs})`;
}

/** The records with what enrichment made of each, whether or not it is nested in another. */
export async function enrichedRecordsOf(
  platform: Platform,
  tenant: string,
  experiment: Experiment,
): Promise<Sql> {
  const known = (value: Sql): Sql => sql`if(isFinite(${value}), ${value}, NULL)`;
  return sql`
    SELECT *, ${experiment.id} AS experiment, NOT (${whileRunning(experiment)}) AS is_excluded,
           if(labels['condition'] != '', labels['condition'], ${experiment.condition ?? ""}) AS arm
    FROM (${await recordsOf(platform, tenant, experiment.id)}) AS records
    LEFT ANY JOIN (
      SELECT time AS fact_time, arrival AS fact_arrival, ${known(sql`latency_ms`)} AS latency,
             ${known(sql`facts.cost`)} AS cost, ${known(sql`prompt_tokens`)} AS prompt,
             ${known(sql`completion_tokens`)} AS completion, if(success < 0, NULL, toBool(success)) AS outcome
      FROM (${await factsOf(platform, tenant, belongingTo(tenant, experiment.id))}) AS facts
    ) AS enrichment ON time = fact_time AND arrival = fact_arrival`;
}
