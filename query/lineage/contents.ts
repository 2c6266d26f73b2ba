// Counts the samples, events and spans under each node of a graph, by name.
import { identifier, list, sql, type Sql } from "../../platform/store/sql.js";
import { selectRows } from "../../platform/store/store.js";
import { isSampleLineageKey, sampleLineageKeys, type LineageKey } from "../../schemas/traces/lineage.js";
import type { Reader } from "../traces/stored-spans.js";
import { levels, type IdColumns, type LineageGraph, type LineageNode } from "./graph.js";

const MAX_GROUPS = 50_000;
/** A trace can lie under many steps, so one group can give many entries. */
const MAX_TALLIES = 1_000_000;
const NAMES_PER_NODE = 100;
/** Stands for any id that is not in the graph, so that those make one group between them. */
const OTHER_ID = "\0";

export type Counts = Map<LineageNode, { name: string; count: number }[]>;

interface Source {
  from: Sql;
  idOf: IdColumns;
  count: Sql;
}

/** Experiments and runs are tags of the series, and so is any id that came by remote write. */
function idOfPoint(key: LineageKey): Sql {
  const tag = identifier(`${key}_tag`);
  return isSampleLineageKey(key) ? sql`if(${identifier(key)} != '', ${identifier(key)}, ${tag})` : tag;
}

/** Remote write keeps its labels as sent, so they are folded here as other ids are at ingest. */
function tagOf(key: LineageKey): Sql {
  const tag = sql`tags[${key}]`;
  if (key !== "trace_id" && key !== "span_id") return tag;
  const pattern = `^[0-9A-Fa-f]{${key === "trace_id" ? 32 : 16}}$`;
  return sql`if(match(${tag}, ${pattern}), lower(${tag}), ${tag})`;
}

function points({ visible, tenant }: Reader, graph: LineageGraph): Source {
  const candidates = sql`FROM series WHERE ${visible(tagOf("experiment_id"))} AND (linked OR ${graph.covers(tagOf)})`;
  const ids = list(sampleLineageKeys.map(identifier));
  const pointsOf = (table: Sql): Sql => sql`
    SELECT name, series, ${ids} FROM ${table}
    WHERE tenant = ${tenant} AND (name, series) IN (SELECT name, series ${candidates})`;
  const tags = list(levels.map((key) => sql`${tagOf(key)} AS ${identifier(`${key}_tag`)}`));
  const from = sql`
    (${pointsOf(sql`samples`)} UNION ALL ${pointsOf(sql`distributions`)}) AS points
    INNER JOIN (SELECT series AS matched_series, ${tags} ${candidates} LIMIT 1 BY series) AS matched
      ON series = matched_series`;
  return { from, idOf: idOfPoint, count: sql`count()` };
}

function records({ visible }: Reader, table: Sql, count: Sql): Source {
  const from = sql`(SELECT name, ${list(levels.map(identifier))} FROM ${table} WHERE ${visible()})`;
  return { from, idOf: identifier, count };
}

interface Group {
  name: string;
  /** One for each level. */
  ids: string[];
  count: number;
}

function tally(graph: LineageGraph, groups: Group[]): Counts {
  const totals = new Map<LineageNode, Map<string, number>>();
  let tallies = 0;
  for (const { name, ids, count } of groups) {
    const holders = graph.holdersOf(Object.fromEntries(levels.map((key, level) => [key, ids[level]])));
    tallies += holders.size;
    if (tallies > MAX_TALLIES) {
      graph.truncated = true;
      break;
    }
    for (const node of holders) {
      const byName = totals.get(node) ?? new Map<string, number>();
      totals.set(node, byName.set(name, (byName.get(name) ?? 0) + count));
    }
  }
  const counts: Counts = new Map();
  for (const [node, byName] of totals) {
    if (byName.size > NAMES_PER_NODE) graph.truncated = true;
    const entries = [...byName].slice(0, NAMES_PER_NODE).map(([name, count]) => ({ name, count }));
    counts.set(node, entries);
  }
  return counts;
}

async function countUnder(
  { store }: Reader,
  graph: LineageGraph,
  { from, idOf, count }: Source,
): Promise<Counts> {
  const ids = levels.map((key) => sql`if(${graph.isKnownOrAbsent(key, idOf)}, ${idOf(key)}, ${OTHER_ID})`);
  const groups = await selectRows<Group>(
    store,
    sql`SELECT name, [${list(ids)}] AS ids, ${count} AS count FROM ${from} WHERE ${graph.covers(idOf)}
        GROUP BY name, ids ORDER BY name, ids LIMIT ${MAX_GROUPS + 1}`,
  );
  if (groups.length > MAX_GROUPS) graph.truncated = true;
  return tally(graph, groups);
}

export async function countContents(
  reader: Reader,
  graph: LineageGraph,
): Promise<{ metrics: Counts; events: Counts; spans: Counts }> {
  const [metrics, events, spans] = await Promise.all([
    countUnder(reader, graph, points(reader, graph)),
    countUnder(reader, graph, records(reader, sql`events`, sql`count()`)),
    countUnder(reader, graph, records(reader, sql`spans`, sql`uniqExact(trace_id, span_id)`)),
  ]);
  return { metrics, events, spans };
}
