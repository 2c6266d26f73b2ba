import { LRUCache } from "lru-cache";
import { limits } from "../../schemas/common/limits.js";
import { takeSampleLineage, type SampleLineage } from "../../schemas/traces/lineage.js";
import {
  seriesKey,
  seriesProblem,
  type SeriesKey,
  type SeriesKind,
  type Tags,
} from "../../schemas/metrics/series.js";
import type { Scope } from "../../schemas/metrics/scopes.js";
import type { Expansion } from "../receiving/expansion.js";
import { lineageProblem } from "../receiving/item-limits.js";
import { addTags, type Attributes } from "./attributes.js";

const cacheScopes = new LRUCache<string, number>({
  maxSize: 8 * 1024 * 1024,
  sizeCalculation: (_scope, text) => 128 + 2 * text.length,
});
let lastCacheScope = 0;

/** A number that stands for this text and is never given to another. */
function cacheScopeOf(text: string): number {
  let scope = cacheScopes.get(text);
  if (scope === undefined) cacheScopes.set(text, (scope = ++lastCacheScope));
  return scope;
}

/** What a resource and a scope give to each point under them. */
export class SharedTags {
  readonly tags: Tags;
  readonly lineage: SampleLineage | undefined;
  readonly problem: string | undefined;
  readonly cacheScope: number;

  constructor(attributes: Attributes, expansion: Expansion, outer?: SharedTags) {
    this.tags = new Map(outer?.tags);
    const problem = outer?.problem ?? addTags(this.tags, attributes);
    this.lineage = mergeLineage(outer?.lineage, takeSampleLineage(this.tags));
    this.problem = problem ?? lineageProblem(this.lineage) ?? seriesProblem("any", this.tags);
    if (this.problem !== undefined) this.tags.clear();
    const text = JSON.stringify([...this.tags]);
    expansion.add(text.length);
    this.cacheScope = cacheScopeOf(text);
  }
}

export function mergeLineage(outer?: SampleLineage, inner?: SampleLineage): SampleLineage | undefined {
  return outer && inner ? { ...outer, ...inner } : (inner ?? outer);
}

export interface PointIdentity {
  key: SeriesKey;
  lineage: SampleLineage | undefined;
}

/** One metric of a request: all of its points' identity but their own attributes. */
export class MetricSeries {
  /** What is wrong with every point of the metric. */
  readonly problem: string | undefined;
  #cacheScope: number | undefined;

  constructor(
    readonly name: string,
    private readonly kind: SeriesKind | undefined,
    private readonly unit: string,
    readonly shared: SharedTags,
    private readonly scope: Scope | undefined,
    private readonly expansion: Expansion,
  ) {
    this.problem = shared.problem ?? seriesProblem(name, new Map());
    if (kind === undefined)
      this.problem ??= '"aggregationTemporality" is not set. Send 1 (delta) or 2 (cumulative)';
    if (unit.length > limits.nameLength) {
      this.problem ??= `the unit is over the limit of ${limits.nameLength} characters. Shorten it`;
    }
  }

  /** Within this scope, equal attributes mean an equal series. */
  get cacheScope(): number {
    this.#cacheScope ??= cacheScopeOf(
      JSON.stringify([this.shared.cacheScope, this.name, this.kind, this.unit, this.scope]),
    );
    return this.#cacheScope;
  }

  /** The identity of a point, or the problem with it. */
  identify(attributes: Attributes): PointIdentity | string {
    if (this.problem !== undefined) return this.problem;
    const tags = new Map(this.shared.tags);
    const tooDeep = addTags(tags, attributes);
    const lineage = mergeLineage(this.shared.lineage, takeSampleLineage(tags));
    const problem = tooDeep ?? seriesProblem(this.name, tags) ?? lineageProblem(lineage);
    if (problem !== undefined) return problem;
    const key = seriesKey(this.name, this.kind!, tags, this.unit, this.scope);
    this.expansion.add(key.length);
    return { key, lineage };
  }
}
