import { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { ClickHouseError, ClickHouseLogLevel, createClient } from "@clickhouse/client";
import type { ClickHouseClient, ClickHouseSettings } from "@clickhouse/client";
import { messageOf } from "../../schemas/common/errors.js";
import type { Block } from "./block.js";
import { identifier, list, sql, type Sql } from "./sql.js";
import { limitSettings, sessionSettings, storeError, type ReadLimits, type Store } from "./store.js";

export interface ServerStoreOptions {
  /** May hold credentials, and the database as its path. */
  url: string;
  /** The longest that a query is allowed. The client waits longer than that. */
  maxQuerySeconds?: number;
}

function failure(error: unknown): Error {
  return storeError(error, error instanceof ClickHouseError ? Number(error.code) : undefined);
}

class ServerStore implements Store {
  readonly kind = "server";

  constructor(
    private readonly client: ClickHouseClient,
    readonly database: string,
  ) {}

  async #results(query: Sql, format: string, settings: ClickHouseSettings = {}): Promise<Readable> {
    const clickhouse_settings = { ...settings, default_format: format } as ClickHouseSettings;
    return (await this.client.exec({ query: query.text, clickhouse_settings })).stream;
  }

  async fetch(query: Sql, format: string, limits?: ReadLimits): Promise<Buffer> {
    try {
      // Otherwise an error in the middle of a result would come with status 200.
      return await buffer(
        await this.#results(query, format, { ...limitSettings(limits), wait_end_of_query: 1 }),
      );
    } catch (error) {
      throw failure(error);
    }
  }

  async *stream(query: Sql, format: string, limits?: ReadLimits): AsyncGenerator<Uint8Array> {
    try {
      yield* await this.#results(query, format, limitSettings(limits));
    } catch (error) {
      throw failure(error);
    }
  }

  async execute(statement: Sql): Promise<void> {
    await this.fetch(statement, "Null");
  }

  async insert(block: Block, token: string): Promise<void> {
    const columns = list(block.columns.map(identifier));
    try {
      const { stream } = await this.client.exec({
        query: sql`INSERT INTO ${identifier(block.table)} (${columns}) FORMAT Native`.text,
        values: Readable.from(block.pieces, { objectMode: false }),
        clickhouse_settings: { insert_deduplication_token: token, wait_end_of_query: 1 },
      });
      await buffer(stream);
    } catch (error) {
      throw failure(error);
    }
  }

  close(): Promise<void> {
    return this.client.close();
  }
}

function connect(url: URL, database: string | undefined, maxQuerySeconds = 0): ClickHouseClient {
  const settings = Object.entries(sessionSettings).map(([name, value]) => [name, String(value)]);
  return createClient({
    url: url.origin,
    username: decodeURIComponent(url.username) || undefined,
    password: decodeURIComponent(url.password),
    database,
    application: "cupel",
    max_open_connections: 64,
    request_timeout: Math.max(120, maxQuerySeconds + 60) * 1000,
    clickhouse_settings: Object.fromEntries(settings),
    log: { level: ClickHouseLogLevel.OFF },
  });
}

async function ensureDatabase(url: URL, database: string): Promise<void> {
  const client = connect(url, undefined);
  const abort_signal = AbortSignal.timeout(10_000);
  try {
    // Asked first, so that a user who may not create databases can use one that is there.
    const query = sql`SELECT 1 FROM system.databases WHERE name = ${database}`.text;
    const found = await (await client.query({ query, format: "JSONEachRow", abort_signal })).json();
    if (found.length > 0) return;
    await client.command({ query: sql`CREATE DATABASE IF NOT EXISTS ${identifier(database)}`.text });
  } finally {
    await client.close();
  }
}

export async function openServerStore(options: ServerStoreOptions): Promise<Store> {
  const url = new URL(options.url);
  const database = decodeURIComponent(url.pathname.slice(1)) || "cupel";
  try {
    await ensureDatabase(url, database);
  } catch (error) {
    const reason = messageOf(error).split("\n")[0];
    throw new Error(`Cannot use ClickHouse at ${url.origin}: ${reason}. Check --clickhouse.`, {
      cause: error,
    });
  }
  return new ServerStore(connect(url, database, options.maxQuerySeconds), database);
}
