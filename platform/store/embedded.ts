import { mkdir, mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { drainPending, Session } from "chdb";
import { asBuffer } from "../bytes/as-buffer.js";
import type { Block } from "./block.js";
import { detachStandardInput } from "./detach-stdin.js";
import { IncomingFiles } from "./incoming-files.js";
import { LullMerges } from "./lull-merges.js";
import { SessionPool } from "./session-pool.js";
import { snapshotStore, WriteGate } from "./snapshot.js";
import { identifier, list, sql, Sql } from "./sql.js";
import { limitSettings, sessionSettings, storeError } from "./store.js";
import type { ReadLimits, StatementOptions, Store } from "./store.js";
import { WriteGuard } from "./write-guard.js";

const DATABASE = "cupel";
const POOL_SIZES = { reads: 12, streams: 16, writes: 4 };

/** A new part is small enough to scan, and gets its index of text when it is merged, in the background. */
const TEXT_INDEX_LATER = sql`exclude_materialize_skip_indexes_on_insert = 'by_text'`;

/** Given explicitly, or the engine would load any config.xml that lies in the working folder. */
const ENGINE_CONFIG = `<clickhouse>
  <mark_cache_size>134217728</mark_cache_size>
  <uncompressed_cache_size>33554432</uncompressed_cache_size>
  <memory_worker_period_ms>1000</memory_worker_period_ms>
  <os_threads_nice_value_merge_mutate>19</os_threads_nice_value_merge_mutate>
  <merge_tree>
    <!-- Statistics only help to order joins, and gathering them slows every merge. -->
    <auto_statistics_types></auto_statistics_types>
    <!-- Or parts that are merged or rewritten would stay on disk for up to five minutes. -->
    <cleanup_delay_period>2</cleanup_delay_period>
    <cleanup_delay_period_random_add>1</cleanup_delay_period_random_add>
    <max_cleanup_delay_period>5</max_cleanup_delay_period>
  </merge_tree>
  <storage_configuration>
    <disks><default><keep_free_space_bytes>16777216</keep_free_space_bytes></default></disks>
  </storage_configuration>
</clickhouse>
`;

function assignments(settings: Record<string, number>): Sql {
  return list(Object.entries(settings).map(([name, value]) => sql`${new Sql(name)} = ${value}`));
}

function openSession(path: string, configFile: string, limits?: ReadLimits): Session {
  const session = new Session(join(path, "clickhouse"), { connectionArgs: [`--config-file=${configFile}`] });
  session.query(sql`SET ${assignments({ ...sessionSettings, ...limitSettings(limits) })}`.text);
  session.query(`CREATE DATABASE IF NOT EXISTS ${DATABASE}`);
  session.query(`USE ${DATABASE}`);
  return session;
}

class EmbeddedStore implements Store {
  readonly kind = "embedded";
  readonly database = DATABASE;
  // Separate pools, so that neither slow queries nor slow downloads hold up the processors.
  // Limits are settings of a session, so each set of them has its own pool too.
  readonly #pools = new Map<string, SessionPool>();
  readonly #guard: WriteGuard;
  readonly #writes = new WriteGate();
  readonly #lullMerges = new LullMerges((statement) => this.#write(statement));

  constructor(
    private readonly open: (limits?: ReadLimits) => Session,
    private readonly incoming: IncomingFiles,
    private readonly path: string,
  ) {
    this.#guard = new WriteGuard(this, join(incoming.folder, "probe"));
  }

  #pool(use: keyof typeof POOL_SIZES, limits?: ReadLimits): SessionPool {
    const name = `${use} ${limits?.seconds} ${limits?.bytes}`;
    if (!this.#pools.has(name))
      this.#pools.set(name, new SessionPool(POOL_SIZES[use], () => this.open(limits)));
    return this.#pools.get(name)!;
  }

  async #run(pool: SessionPool, statement: Sql, format: string): Promise<Buffer> {
    const session = await pool.take();
    try {
      const bytes = (await session.queryAsync(statement.text, { format })).bytes();
      return asBuffer(bytes);
    } catch (error) {
      // A damaged part can stop the very read that comes before the next insert.
      this.#guard.repairIfSuspect().catch(() => undefined);
      throw storeError(error);
    } finally {
      pool.giveBack(session);
    }
  }

  fetch(query: Sql, format: string, limits?: ReadLimits): Promise<Buffer> {
    return this.#run(this.#pool("reads", limits), query, format);
  }

  async *stream(query: Sql, format: string, limits?: ReadLimits): AsyncGenerator<Uint8Array> {
    const pool = this.#pool("streams", limits);
    const session = await pool.take();
    try {
      for await (const chunk of session.queryStream(query.text, { format })) yield chunk.raw();
    } catch (error) {
      throw storeError(error);
    } finally {
      pool.giveBack(session);
    }
  }

  async execute(statement: Sql, { settings }: StatementOptions = {}): Promise<void> {
    const whole = settings === undefined ? statement : sql`${statement} SETTINGS ${assignments(settings)}`;
    // The statement may erase rows that a spare file still holds.
    await this.incoming.removeSpares();
    await this.#write(whole);
  }

  async insert(block: Block, token: string): Promise<void> {
    const statementFor = (file: string): Sql => sql`
      INSERT INTO ${identifier(block.table)} (${list(block.columns.map(identifier))})
      FROM INFILE ${file} SETTINGS insert_deduplication_token = ${token}, ${TEXT_INDEX_LATER} FORMAT Native`;
    try {
      await this.#guard.around(() => this.incoming.using(block, (file) => this.#write(statementFor(file))));
      this.#lullMerges.note(block);
    } catch (error) {
      throw storeError(error);
    }
  }

  async #write(statement: Sql): Promise<void> {
    await this.#writes.pass(() => this.#run(this.#pool("writes"), statement, "Null"));
  }

  snapshot(target: string): Promise<void> {
    return this.#writes.whileShut(() => snapshotStore(this, this.path, target));
  }

  async close(): Promise<void> {
    this.#lullMerges.stop();
    await drainPending();
    for (const pool of this.#pools.values()) pool.close();
    await rm(this.incoming.folder, { recursive: true, force: true });
  }
}

async function makeIncomingFolder(path: string): Promise<string> {
  // ClickHouse reads these characters in a file name as a pattern.
  if (/[*?{}]/.test(path)) return mkdtemp(join(tmpdir(), "cupel-"));
  const incoming = join(path, "incoming");
  await rm(incoming, { recursive: true, force: true });
  await mkdir(incoming);
  return incoming;
}

/** The engine allows one path for each process at a time. */
export async function openEmbeddedStore(path: string): Promise<Store> {
  await mkdir(path, { recursive: true });
  detachStandardInput();
  const configFile = join(path, "config.xml");
  await writeFile(configFile, ENGINE_CONFIG);
  return new EmbeddedStore(
    (limits) => openSession(path, configFile, limits),
    new IncomingFiles(await makeIncomingFolder(path)),
    path,
  );
}
