// Finds the ids under a root and those above it, but not its siblings.
import { allOf, identifier, list, sql, type Sql } from "../../platform/store/sql.js";
import { selectRows } from "../../platform/store/store.js";
import type { Lineage, LineageKey } from "../../schemas/traces/lineage.js";
import type { Reader } from "../traces/stored-spans.js";
import { levels, type LineageGraph } from "./graph.js";

/** The same ids can occur in several combinations, so a graph takes more links than it has nodes. */
const LINKS_PER_NODE = 8;
const MAX_ROUNDS = 8;

/** Reads distinct combinations of `keys`, and marks the graph if there are too many. */
async function readLinks(
  reader: Reader,
  graph: LineageGraph,
  keys: LineageKey[],
  condition: Sql,
): Promise<Lineage[]> {
  const columns = list(keys.map(identifier));
  const most = graph.limit * LINKS_PER_NODE;
  const rows = await selectRows<Lineage>(
    reader.store,
    sql`SELECT DISTINCT ${columns} FROM lineage WHERE ${reader.visible()} AND ${condition}
        ORDER BY ${columns} LIMIT ${most + 1}`,
  );
  if (rows.length > most) graph.truncated = true;
  return rows.slice(0, most);
}

/** Adds every link's wide ids before any narrow one, so that a limit cuts the detail and keeps the outline. */
function addLinks(graph: LineageGraph, links: Lineage[]): void {
  for (let depth = levels.indexOf(graph.root.key) + 1; depth <= levels.length; depth++) {
    const keys = levels.slice(0, depth);
    for (const ids of links) graph.link(Object.fromEntries(keys.map((key) => [key, ids[key]])));
  }
}

async function exploreDown(reader: Reader, graph: LineageGraph): Promise<void> {
  const keys = levels.filter((key) => key !== "span_id" || key === graph.root.key);
  for (let round = 0; round < MAX_ROUNDS; round++) {
    const before = graph.size;
    addLinks(graph, await readLinks(reader, graph, keys, graph.covers(identifier)));
    if (graph.size === before || graph.truncated) return;
  }
  graph.truncated = true;
}

async function exploreUp(reader: Reader, graph: LineageGraph): Promise<void> {
  for (let depth = levels.indexOf(graph.root.key) - 1; depth > 0; depth--) {
    const key = levels[depth];
    if (graph.values(key).length === 0) continue;
    const settled = levels.slice(0, depth).filter((wider) => graph.values(wider).length > 0);
    const condition = allOf([
      graph.isKnown(key, identifier),
      ...settled.map((wider) => graph.isKnownOrAbsent(wider, identifier)),
    ]);
    for (const ids of await readLinks(reader, graph, levels.slice(0, depth + 1), condition)) graph.link(ids);
  }
}

/** Spans come last, being the most numerous. Each hangs under its trace, and under its parent span. */
async function addSpans(reader: Reader, graph: LineageGraph): Promise<void> {
  const covered = allOf([graph.covers(identifier), sql`span_id != ''`]);
  addLinks(graph, await readLinks(reader, graph, levels, covered));
  if (graph.values("trace_id").length === 0 || graph.values("span_id").length < 2) return;
  const rows = await selectRows<{ span_id: string; parent_span_id: string }>(
    reader.store,
    sql`SELECT span_id, parent_span_id FROM spans
        WHERE ${reader.visible()} AND ${graph.isKnown("trace_id", identifier)}
          AND ${graph.isKnown("span_id", identifier)} AND parent_span_id != span_id
        ORDER BY span_id, arrival DESC LIMIT 1 BY span_id`,
  );
  for (const { span_id, parent_span_id } of rows) {
    const parent = graph.find("span_id", parent_span_id);
    if (parent !== undefined) graph.find("span_id", span_id)!.parents.add(parent);
  }
}

export async function explore(reader: Reader, graph: LineageGraph): Promise<void> {
  await exploreDown(reader, graph);
  await exploreUp(reader, graph);
  await addSpans(reader, graph);
}
