import { allOf, list, sql, type Sql } from "../../platform/store/sql.js";
import type { Lineage, LineageKey } from "../../schemas/traces/lineage.js";

/** From the widest id to the narrowest. Edges point down this list. */
export const levels: LineageKey[] = [
  "experiment_id",
  "run_id",
  "work_id",
  "plan_id",
  "step_id",
  "trace_id",
  "span_id",
];

export interface LineageNode {
  id: string;
  key: LineageKey;
  value: string;
  /** Where its edges come from. */
  parents: Set<LineageNode>;
  /** Every wider id that came with it on one item, by key. */
  seenWith: Map<LineageKey, Set<LineageNode>>;
}

/** The SQL for a row's own id under each key. */
export type IdColumns = (key: LineageKey) => Sql;

/** The ids under `key` that the first group of nodes to know any was seen with. */
function inherited(key: LineageKey, groups: LineageNode[][]): LineageNode[] {
  for (const group of groups) {
    const found = new Set(group.flatMap((node) => [...(node.seenWith.get(key) ?? [])]));
    if (found.size > 0) return [...found];
  }
  return [];
}

/** The ids around one root id, up to a limit. */
export class LineageGraph {
  readonly root: LineageNode;
  truncated = false;
  readonly #nodes = new Map<string, LineageNode>();

  constructor(
    key: LineageKey,
    value: string,
    readonly limit: number,
  ) {
    this.root = this.#add(key, value)!;
  }

  /** Level by level. */
  get nodes(): LineageNode[] {
    const all = [...this.#nodes.values()];
    return levels.flatMap((key) => all.filter((node) => node.key === key));
  }

  get size(): number {
    return this.#nodes.size;
  }

  find(key: LineageKey, value: string | undefined): LineageNode | undefined {
    return value ? this.#nodes.get(`${key}:${value}`) : undefined;
  }

  values(key: LineageKey): string[] {
    return [...this.#nodes.values()].filter((node) => node.key === key).map((node) => node.value);
  }

  /** Adds ids that occur together, each under the next wider one, as far as they fit. */
  link(ids: Lineage): void {
    const wider: LineageNode[] = [];
    for (const key of levels) {
      if (!ids[key]) continue;
      const node = this.#add(key, ids[key]);
      if (node === undefined) return;
      if (wider.length > 0) node.parents.add(wider.at(-1)!);
      for (const other of wider) {
        node.seenWith.set(other.key, (node.seenWith.get(other.key) ?? new Set<LineageNode>()).add(other));
      }
      wider.push(node);
    }
  }

  /** The nodes that an item with these ids lies under. An id that it lacks comes from those that it has. */
  holdersOf(ids: Lineage): Set<LineageNode> {
    const trace = this.find("trace_id", ids.trace_id);
    // The trace is asked first, as in a query's filter. Then the widest ids, which are the least often reused.
    const witnesses: LineageNode[][] = [];
    for (const key of levels.toReversed()) {
      const own = this.find(key, ids[key]);
      if (own !== undefined) witnesses.unshift([own]);
      else if (!ids[key]) witnesses.unshift(inherited(key, trace ? [[trace], ...witnesses] : witnesses));
    }
    return new Set([this.root, ...witnesses.flat()]);
  }

  /** Whether a row has the root's id, or has none of that kind and has an id that lies under the root. */
  covers(idOf: IdColumns): Sql {
    const { key: rootKey, value } = this.root;
    const narrower = levels.slice(levels.indexOf(rootKey) + 1).filter((key) => key !== "span_id");
    const ways = narrower.map((key, index) => {
      // Step "1" of another plan is another step. A trace id, though, is unique.
      const wider = key === "trace_id" ? [] : narrower.slice(0, index);
      return allOf([this.isKnown(key, idOf), ...wider.map((each) => this.isKnownOrAbsent(each, idOf))]);
    });
    const isInherited = list([sql`false`, ...ways], " OR ");
    return sql`(${idOf(rootKey)} = ${value} OR (${idOf(rootKey)} = '' AND (${isInherited})))`;
  }

  isKnown(key: LineageKey, idOf: IdColumns): Sql {
    const values = this.values(key);
    return values.length === 0 ? sql`false` : sql`${idOf(key)} IN ${values}`;
  }

  isKnownOrAbsent(key: LineageKey, idOf: IdColumns): Sql {
    return sql`${idOf(key)} IN ${["", ...this.values(key)]}`;
  }

  #add(key: LineageKey, value: string): LineageNode | undefined {
    const known = this.find(key, value);
    if (known !== undefined) return known;
    if (this.size >= this.limit) {
      this.truncated = true;
      return undefined;
    }
    const node: LineageNode = { id: `${key}:${value}`, key, value, parents: new Set(), seenWith: new Map() };
    this.#nodes.set(node.id, node);
    return node;
  }
}
