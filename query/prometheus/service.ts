import type { Platform } from "../../platform/platform.js";
import type { Database } from "./database.js";
import type { Expression, MatrixValue, QueryOptions, QueryRange, QueryResult } from "./engine/index.js";

export interface PromqlSettings {
  promqlMaxSamples: number;
  promqlTimeoutSeconds: number;
}

/** PromQL for a tenant, with times in whole milliseconds. The engine loads on first use. */
export class Promql {
  #database?: Promise<Database>;

  constructor(
    private readonly platform: Platform,
    private readonly settings: PromqlSettings,
  ) {}

  database(): Promise<Database> {
    const { promqlMaxSamples, promqlTimeoutSeconds } = this.settings;
    const limits = { maxSamples: promqlMaxSamples, timeoutMs: promqlTimeoutSeconds * 1000 };
    this.#database ??= import("./database.js").then(({ Database }) => new Database(this.platform, limits));
    return this.#database;
  }

  async instant(tenant: string, query: string, time: number, options?: QueryOptions): Promise<QueryResult> {
    return (await this.database()).instant(tenant, query, time, options);
  }

  async range(
    tenant: string,
    query: string,
    range: QueryRange,
    options?: QueryOptions,
  ): Promise<QueryResult<MatrixValue>> {
    return (await this.database()).range(tenant, query, range, options);
  }

  /** Gives the type of a query's result, or throws the reason why it is not PromQL. */
  async check(query: string): Promise<Expression["type"]> {
    const { parseQuery } = await import("./engine/index.js");
    return parseQuery(query).type;
  }
}

const services = new WeakMap<Platform, Promql>();

/** The HTTP API and the alert rules of a process share one, and so its catalogue of series. */
export function promqlOf(platform: Platform, settings: PromqlSettings): Promql {
  if (!services.has(platform)) services.set(platform, new Promql(platform, settings));
  return services.get(platform)!;
}
