import type { Platform } from "../../platform/platform.js";
import { experimentViewOf, type ExperimentView } from "../experiments/view.js";
import { seriesMemoOf } from "../metrics/series-memo.js";
import { instantQuery, rangeQuery } from "./engine/index.js";
import type { Matcher, MatrixValue, QueryOptions, QueryRange, QueryResult } from "./engine/index.js";
import type { SelectRequest, SeriesSource } from "./engine/index.js";
import { Catalogue } from "./source/catalogue.js";
import { findMatches, type Match } from "./source/matching.js";
import { Reading } from "./source/reading.js";
import { selectSeries } from "./source/select.js";

export interface PromqlLimits {
  maxSamples: number;
  timeoutMs: number;
}

/** Cupel's store as a Prometheus database. */
export class Database {
  readonly catalogue: Catalogue;

  constructor(
    readonly platform: Platform,
    readonly limits: PromqlLimits,
  ) {
    this.catalogue = new Catalogue(seriesMemoOf(platform));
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

  experiments(tenant: string): Promise<ExperimentView> {
    return experimentViewOf(this.platform.documents, tenant);
  }

  async match(tenant: string, matchers: readonly Matcher[]): Promise<Match[]> {
    return findMatches(this.catalogue, tenant, matchers, await this.experiments(tenant));
  }

  reading(tenant: string, request: SelectRequest): Reading {
    return new Reading(this.platform.store, tenant, request, this.limits);
  }

  #sourceOf(tenant: string): SeriesSource {
    return {
      select: async (request) =>
        selectSeries(this.reading(tenant, request), await this.match(tenant, request.matchers)),
    };
  }

  /** A request may shorten its time limit, but not lengthen it. */
  #withinLimits(options: QueryOptions = {}): QueryOptions {
    const timeoutMs = Math.min(options.timeoutMs ?? Infinity, this.limits.timeoutMs);
    return { ...options, maxSamples: this.limits.maxSamples, timeoutMs };
  }
}
