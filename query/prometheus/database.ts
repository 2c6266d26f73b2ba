import type { Platform } from "../../platform/platform.js";
import { experimentViewOf } from "../experiments/view.js";
import { ColumnCache } from "./cache/column-cache.js";
import { FinishedSteps, looksOnlyBack } from "./cache/finished-steps.js";
import type { Kept } from "./cache/kept.js";
import { MarkedNames } from "./cache/marked-names.js";
import { SeriesIndex, type Edition } from "./cache/series-index.js";
import { childrenOf, defaultLimits, instantQuery, parseQuery, rangeQuery } from "./engine/index.js";
import type { Matcher, MatrixValue, QueryOptions, QueryRange, QueryResult } from "./engine/index.js";
import type { Expression, Selector, SelectRequest, SeriesSource } from "./engine/index.js";
import type { Match } from "./source/matching.js";
import { Reading } from "./source/reading.js";
import { isPlain, selectSeries } from "./source/select.js";

export interface PromqlLimits {
  maxSamples: number;
  timeoutMs: number;
  cacheBytes: number;
}

function selectorsIn(node: Expression): Selector[] {
  return node.kind === "instant" || node.kind === "range" ? [node] : childrenOf(node).flatMap(selectorsIn);
}

/** Cupel's store as a Prometheus database. */
export class Database {
  readonly #index: SeriesIndex;
  readonly #kept: Kept = {};
  readonly #steps?: FinishedSteps;

  constructor(
    readonly platform: Platform,
    readonly limits: PromqlLimits,
  ) {
    this.#index = new SeriesIndex(platform);
    // Other nodes write to a shared store without this one hearing of it.
    if (platform.store.kind === "server" || limits.cacheBytes === 0) return;
    this.#kept = {
      columns: new ColumnCache(platform, limits.cacheBytes),
      markers: new MarkedNames(platform),
    };
    this.#steps = new FinishedSteps(platform);
  }

  instant(tenant: string, query: string, time: number, options?: QueryOptions): Promise<QueryResult> {
    return instantQuery(this.#sourceOf(tenant), query, time, this.#withinLimits(options));
  }

  range(
    tenant: string,
    query: string,
    range: QueryRange,
    options?: QueryOptions,
  ): Promise<QueryResult<MatrixValue>> {
    return rangeQuery(this.#sourceOf(tenant), query, range, this.#withinLimits(options));
  }

  /** The same answer as `range`, for which it evaluates only the steps that have changed since it was last asked. */
  async refresh(
    tenant: string,
    query: string,
    range: QueryRange,
    options: QueryOptions,
  ): Promise<QueryResult<MatrixValue>> {
    const evaluate = (part: QueryRange): Promise<QueryResult<MatrixValue>> =>
      this.range(tenant, query, part, options);
    const isAllowed = (range.end - range.start) / range.step <= defaultLimits.maxSteps;
    if (this.#steps === undefined || !isAllowed) return evaluate(range);
    const root = parseQuery(query);
    if (!looksOnlyBack(root)) return evaluate(range);

    const edition = await this.edition(tenant);
    const names = new Set<string>();
    for (const { matchers } of selectorsIn(root)) {
      const selected = await this.#index.select(edition, matchers, options.signal);
      if (!selected.matches.every(isPlain)) return evaluate(range);
      for (const name of selected.names) names.add(name);
    }
    const key = JSON.stringify([tenant, query, options.lookbackMs]);
    return this.#steps.answer({ key, edition, names, range }, evaluate);
  }

  async edition(tenant: string): Promise<Edition> {
    return this.#index.edition(tenant, await experimentViewOf(this.platform.documents, tenant));
  }

  async match(tenant: string, matchers: readonly Matcher[], signal?: AbortSignal): Promise<Match[]> {
    return (await this.#index.select(await this.edition(tenant), matchers, signal)).matches;
  }

  reading(tenant: string, request: SelectRequest): Reading {
    return new Reading(this.platform.store, tenant, request, this.limits);
  }

  #sourceOf(tenant: string): SeriesSource {
    return {
      select: async (request) =>
        selectSeries(
          this.reading(tenant, request),
          await this.match(tenant, request.matchers, request.signal),
          this.#kept,
        ),
    };
  }

  /** A request may shorten its time limit, but not lengthen it. */
  #withinLimits(options: QueryOptions = {}): QueryOptions {
    const timeoutMs = Math.min(options.timeoutMs ?? Infinity, this.limits.timeoutMs);
    return { ...options, maxSamples: this.limits.maxSamples, timeoutMs };
  }
}
