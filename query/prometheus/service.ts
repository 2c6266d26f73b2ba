import type { Platform } from "../../platform/platform.js";
import type { Database } from "./database.js";
import type { Expression, MatrixValue, QueryOptions, QueryRange, QueryResult } from "./engine/index.js";

export interface PromqlSettings {
  promqlMaxSamples: number;
  promqlTimeoutSeconds: number;
  promqlCacheBytes: number;
}

/** PromQL for a tenant, with times in whole milliseconds. The engine loads on first use. */
export class Promql {
  #database?: Promise<Database>;

  constructor(
    private readonly platform: Platform,
    private readonly settings: PromqlSettings,
  ) {}

  database(): Promise<Database> {
    const { promqlMaxSamples, promqlTimeoutSeconds, promqlCacheBytes } = this.settings;
    const limits = {
      maxSamples: promqlMaxSamples,
      timeoutMs: promqlTimeoutSeconds * 1000,
      cacheBytes: promqlCacheBytes,
    };
    this.#database ??= import("./database.js").then(({ Database }) => new Database(this.platform, limits));
    return this.#database;
  }

  async range(
    tenant: string,
    query: string,
    range: QueryRange,
    options?: QueryOptions,
  ): Promise<QueryResult<MatrixValue>> {
    return (await this.database()).range(tenant, query, range, options);
  }
}

/** Gives the type of a query's result, or throws the reason why it is not PromQL. */
export async function checkPromql(query: string): Promise<Expression["type"]> {
  const { parseQuery } = await import("./engine/index.js");
  return parseQuery(query).type;
}
