import { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { ClickHouseLogLevel, createClient } from "@clickhouse/client";
import type { ClickHouseClient, ClickHouseSettings } from "@clickhouse/client";
import { messageOf } from "../../schemas/common/errors.js";
import type { Block } from "./block.js";
import { checkedResult } from "./late-error.js";
import { identifier, list, sql, type Sql } from "./sql.js";
import { limitSettings, sessionSettings, storeError } from "./store.js";
import type { ReadLimits, StatementOptions, Store } from "./store.js";

export interface ServerStoreOptions {
  /** May hold credentials, and the database as its path. */
  url: string;
  /** The longest that a query is allowed. The client waits longer than that. */
  maxQuerySeconds?: number;
}

const REPLY_SECONDS = 120;
const LONG_STATEMENT_SECONDS = 3600;

type Settings = Record<string, number>;

async function* resultOf(
  client: ClickHouseClient,
  query: Sql,
  format: string,
  settings: Settings,
): AsyncGenerator<Buffer> {
  try {
    const clickhouse_settings = { ...settings, default_format: format } as ClickHouseSettings;
    const { stream, response_headers } = await client.exec({ query: query.text, clickhouse_settings });
    yield* checkedResult(stream, format, response_headers["x-clickhouse-exception-tag"]?.toString());
  } catch (error) {
    throw storeError(error);
  }
}

/** The server holds the result back until it has all of it, so that an error gets a status of its own. */
async function wholeResultOf(
  client: ClickHouseClient,
  query: Sql,
  format: string,
  settings: Settings,
): Promise<Buffer> {
  const pieces: Buffer[] = [];
  for await (const piece of resultOf(client, query, format, { ...settings, wait_end_of_query: 1 }))
    pieces.push(piece);
  return Buffer.concat(pieces);
}

class ServerStore implements Store {
  readonly kind = "server";

  /** A client has one timeout for all its requests, so long statements have a client of their own. */
  constructor(
    private readonly client: ClickHouseClient,
    private readonly patientClient: ClickHouseClient,
    readonly database: string,
  ) {}

  fetch(query: Sql, format: string, limits?: ReadLimits): Promise<Buffer> {
    return wholeResultOf(this.client, query, format, limitSettings(limits));
  }

  stream(query: Sql, format: string, limits?: ReadLimits): AsyncGenerator<Uint8Array> {
    return resultOf(this.client, query, format, limitSettings(limits));
  }

  async execute(statement: Sql, { settings = {}, mayTakeLong }: StatementOptions = {}): Promise<void> {
    await wholeResultOf(mayTakeLong ? this.patientClient : this.client, statement, "Null", settings);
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
      throw storeError(error);
    }
  }

  async close(): Promise<void> {
    await Promise.all([this.client.close(), this.patientClient.close()]);
  }
}

function connect(
  url: URL,
  database: string | undefined,
  seconds: number,
  further: Settings = {},
): ClickHouseClient {
  const settings = Object.entries({ ...sessionSettings, ...further }).map(([name, value]) => [
    name,
    String(value),
  ]);
  return createClient({
    url: url.origin,
    username: decodeURIComponent(url.username) || undefined,
    password: decodeURIComponent(url.password),
    database,
    application: "cupel",
    max_open_connections: 64,
    request_timeout: seconds * 1000,
    clickhouse_settings: Object.fromEntries(settings),
    log: { level: ClickHouseLogLevel.OFF },
  });
}

/** Makes the database if it is missing, and gives the settings that this kind of server needs. */
async function prepare(url: URL, database: string): Promise<Settings> {
  const client = connect(url, undefined, REPLY_SECONDS);
  const query = sql`SELECT
    (SELECT count() FROM system.databases WHERE name = ${database}) AS has_database,
    (SELECT count() FROM system.table_engines WHERE name = 'SharedMergeTree') AS is_shared`.text;
  try {
    const reply = await client.query({
      query,
      format: "JSONEachRow",
      abort_signal: AbortSignal.timeout(10_000),
    });
    const [server] = await reply.json<{ has_database: number; is_shared: number }>();
    // Asked first, so that a user who may not create databases can use one that is there.
    if (server.has_database === 0)
      await client.command({ query: sql`CREATE DATABASE IF NOT EXISTS ${identifier(database)}`.text });
    // ClickHouse Cloud's balancer may give each statement to another replica, so each read must catch up by itself.
    return server.is_shared === 0 ? {} : { select_sequential_consistency: 1 };
  } finally {
    await client.close();
  }
}

export async function openServerStore({
  url: text,
  maxQuerySeconds = 0,
}: ServerStoreOptions): Promise<Store> {
  const url = new URL(text);
  const database = decodeURIComponent(url.pathname.slice(1)) || "cupel";
  const settings = await prepare(url, database).catch((cause) => {
    const reason = messageOf(cause).split("\n")[0];
    throw new Error(`Cannot use ClickHouse at ${url.origin}: ${reason}. Check --clickhouse.`, { cause });
  });
  return new ServerStore(
    connect(url, database, Math.max(REPLY_SECONDS, maxQuerySeconds + 60), settings),
    connect(url, database, LONG_STATEMENT_SECONDS, settings),
    database,
  );
}
