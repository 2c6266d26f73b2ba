import type { Platform } from "../../platform/platform.js";
import { experimentViewOf } from "../experiments/view.js";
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
    this.catalogue = new Catalogue(platform);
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

  /** The series of deleted experiments are left out. */
  async match(tenant: string, matchers: readonly Matcher[]): Promise<Match[]> {
    const matches = await findMatches(this.catalogue, tenant, matchers);
    const deleted = new Set((await experimentViewOf(this.platform.documents, tenant)).deleted);
    if (deleted.size === 0) return matches;
    return matches.filter(({ tags }) => !deleted.has(tags.get("experiment_id") ?? ""));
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
