// An experiment's requests, with each request, cost and token counted once however its events nest.
import type { Platform } from "../../platform/platform.js";
import { list, sql, type Sql } from "../../platform/store/sql.js";
import { selectRows } from "../../platform/store/store.js";
import type { Experiment } from "../../schemas/experiments/experiments.js";
import { TASK_EVENT } from "../../schemas/experiments/tasks.js";
import { layers } from "../../conventions/request-facts.js";
import { factsOf } from "./facts.js";
import { factsBelongingTo, whileRunning } from "./scope.js";
import { gatheredIntoTasks } from "./tasks.js";

type Measure = "requests" | "costs" | "usages";

/** The facts of one event name, and how many of them have each measure. */
export interface CensusRow extends Record<Measure, number> {
  name: string;
  depth: number;
  traced: number;
  running: number;
  events: number;
  violations: number;
  unknown_units: number;
  earliest: number;
  latest: number;
}

export interface ExperimentRequests {
  experiment: Experiment;
  /** Of the time when the experiment was running. */
  census: CensusRow[];
  excludedEvents: number;
  /**
   * A query with the columns `time`, `arrival`, `name`, `trace_id`, `run_id` (of a call), `arm`, `model`, `counts` (as a request), `lacks_unit`, `unpriced`, and the measures
   * `latency`, `cost`, `tokens`, `prompt`, `completion` and `outcome`, which are NaN where they do not count.
   */
  rows: Sql;
}

function familyOf(depth: number): string | undefined {
  return layers.find((layer) => layer.depth === depth)?.family;
}

/**
 * Whether a fact is nested with one of the `others`. Facts with traces are if they share one. Where either has
 * none, they are if they come from one family, since an ensemble's model calls belong to its predictions.
 */
function nestedWith(depth: number, others: CensusRow[], tracesOf: Sql): Sql {
  const relatives = others.filter((other) => familyOf(other.depth) === familyOf(depth));
  if (relatives.some(({ traced }) => !traced)) return sql`true`;
  const traced = [...new Set(others.filter((other) => other.traced).map((other) => other.depth))];
  if (traced.length === 0) return sql`false`;
  return sql`trace = 0 AND ${relatives.length > 0} OR trace IN (${tracesOf} AND trace != 0 AND depth IN ${traced})`;
}

/** The facts that have `measure` and are nested with a fact that has `rival`. */
function overshadowed(
  census: CensusRow[],
  [measure, rival]: [Measure, Measure],
  rivalTraces: Sql,
  wins: (rivalDepth: number, depth: number) => boolean,
): Sql {
  const layered = census.filter(({ depth }) => depth > 0);
  const depths = new Set(layered.filter((row) => row[measure] > 0).map(({ depth }) => depth));
  const cases = [...depths].flatMap((depth) => {
    const rivals = layered.filter((row) => row[rival] > 0 && wins(row.depth, depth));
    return rivals.length === 0 ? [] : sql`depth = ${depth} AND (${nestedWith(depth, rivals, rivalTraces)})`;
  });
  return list([sql`false`, ...cases], " OR ");
}

export async function requestsOf(
  platform: Platform,
  tenant: string,
  experiment: Experiment,
): Promise<ExperimentRequests> {
  const { store } = platform;
  const own = await factsOf(platform, tenant, await factsBelongingTo(store, tenant, experiment.id));
  const has: Record<Measure, Sql> = {
    requests: sql`is_request`,
    costs: sql`isFinite(facts.cost)`,
    usages: sql`total_tokens >= 0`,
  };
  const everything = await selectRows<CensusRow>(
    store,
    sql`SELECT name, depth, trace != 0 AS traced, ${whileRunning(experiment)} AS running, count() AS events,
               countIf(${has.requests}) AS requests, countIf(${has.costs}) AS costs, countIf(${has.usages}) AS usages,
               countIf(flagged) AS violations, countIf(unknown_unit AND is_request) AS unknown_units,
               min(time) AS earliest, max(time) AS latest
        FROM (${own}) AS facts GROUP BY name, depth, traced, running ORDER BY name`,
  );
  const census = everything.filter(({ running }) => running);
  const excludedEvents = everything.reduce((total, row) => total + (row.running ? 0 : row.events), 0);

  const facts = sql`FROM (${own}) AS facts WHERE ${whileRunning(experiment)}`;
  const tracesWith = (measure: Measure): Sql => sql`SELECT trace ${facts} AND ${has[measure]}`;
  const outermost = (measure: Measure): Sql =>
    sql`NOT (${overshadowed(census, [measure, measure], tracesWith(measure), (rival, depth) => rival < depth)})`;
  const pricedElsewhere = overshadowed(
    census,
    ["usages", "costs"],
    tracesWith("costs"),
    (rival, depth) => rival !== depth,
  );
  const rows = sql`
    SELECT time, arrival, name, trace_id, run_id, if(condition != '', condition, ${experiment.condition ?? ""}) AS arm, model,
           is_request AND ${outermost("requests")} AS counts, counts AND unknown_unit AS lacks_unit,
           if(counts, latency_ms, nan) AS latency, if(counts AND success >= 0, toFloat64(success), nan) AS outcome,
           if(${outermost("costs")}, facts.cost, nan) AS cost, price_source,
           if(${outermost("usages")}, total_tokens, nan) AS tokens,
           if(tokens >= 0, prompt_tokens, nan) AS prompt, if(tokens >= 0, completion_tokens, nan) AS completion,
           tokens >= 0 AND NOT ${has.costs} AND NOT (${pricedElsewhere}) AS unpriced
    ${facts}`;
  const hasTasks = census.some(({ name }) => name === TASK_EVENT);
  return { experiment, census, excludedEvents, rows: hasTasks ? gatheredIntoTasks(rows) : rows };
}
