// The exactly-once protocol: claim a range, insert its blocks, mark it done. Every step is safe to
// repeat, and safe when two processors both believe that a partition is theirs.
// docs/architecture.md gives the reasoning.
import { randomUUID } from "node:crypto";
import { logRecordsTable } from "../../platform/flow/tables.js";
import { blockOfRows, type Block } from "../../platform/store/block.js";
import { identifier, sql } from "../../platform/store/sql.js";
import { selectRows, type Store } from "../../platform/store/store.js";
import { progressTable, resendKeysTable } from "../../platform/store/tables.js";

/** ClickHouse remembers a limited number of tokens, so an older claim can no longer rely on them alone. */
const TRUST_MILLIS = 10_000;
const MAX_TOKEN_ATTEMPTS = 20;

export interface Claim {
  /** The offsets from `start` up to `end`. */
  start: number;
  end: number;
  done: boolean;
  /** When this processor made the claim, or 0 if it was found in the store and may be partly inserted. */
  madeAt: number;
}

interface ProgressRow {
  start: number;
  end: number;
  done: number;
  claimant: string;
}

/** The progress of one partition of one log, kept in the store beside the rows that it accounts for. */
export class Ledger {
  #isReplicated?: boolean;

  constructor(
    private readonly store: Store,
    readonly log: string,
    private readonly partition: number,
  ) {}

  tokenOf({ start, end }: Pick<Claim, "start" | "end">): string {
    return `${this.log}/${this.partition}/${start}-${end}`;
  }

  async latest(): Promise<Claim> {
    await this.#catchUp(logRecordsTable.name);
    const row = await this.#latestRow();
    return { start: row?.start ?? 0, end: row?.end ?? 0, done: row?.done !== 0, madeAt: 0 };
  }

  /** Proposes a range. Gives the claim that stands, which may be another processor's, or a later one. */
  async claim(start: number, end: number): Promise<Claim> {
    const claimant = randomUUID();
    const ours = { start, end, done: false, madeAt: Date.now() };
    // The folder's lock rules out a rival.
    if (this.store.kind === "embedded") {
      await this.#record(ours, claimant, claimant);
      return ours;
    }
    // All claims to one start share a token, so ClickHouse keeps the first and drops the rest.
    for (let attempt = 0; attempt < MAX_TOKEN_ATTEMPTS; attempt++) {
      await this.#record(ours, claimant, `${this.log}/${this.partition}/claim/${start}/${attempt}`);
      const row = await this.#latestRow();
      if (row === undefined || row.start < start) continue;
      return row.claimant === claimant
        ? ours
        : { start: row.start, end: row.end, done: row.done === 1, madeAt: 0 };
    }
    throw new Error(`ClickHouse keeps dropping the claim to offset ${start}`);
  }

  async insert(claim: Claim, blocks: Block[]): Promise<void> {
    // Lets every insert end before a retry can start another.
    const results = await Promise.allSettled(blocks.map((block) => this.#insertOnce(claim, block)));
    const failed = results.find((result) => result.status === "rejected");
    if (failed !== undefined) throw failed.reason;
  }

  async finish(claim: Claim): Promise<Claim> {
    const finished = { ...claim, done: true };
    if (!claim.done) await this.#record(finished, "", randomUUID());
    return finished;
  }

  async #insertOnce(claim: Claim, block: Block): Promise<void> {
    if (block.receipt === undefined) return this.store.insert(block, randomUUID());
    const token = this.tokenOf(claim);
    if (Date.now() - claim.madeAt < TRUST_MILLIS) return this.store.insert(block, `${token}/0`);

    // ClickHouse notes a token just before it stores the rows. After a crash between the two, that token
    // drops every insert, so the rows decide. Everyone steps through the same tokens, so only one can succeed.
    for (let attempt = 0; attempt < MAX_TOKEN_ATTEMPTS; attempt++) {
      if (await this.#isStored(block)) return;
      await this.store.insert(block, `${token}/${attempt}`);
    }
    throw new Error(`ClickHouse keeps dropping the rows of ${token} for ${block.table}`);
  }

  /** A replica that lags would make a stored row look missing, and it would then be stored again. */
  async #catchUp(table: string): Promise<void> {
    const { store } = this;
    if (store.kind === "embedded") return;
    const replicas = sql`SELECT 1 FROM system.tables WHERE database = ${store.database} 
      AND (engine LIKE 'Replicated%' OR engine LIKE 'Shared%')`;
    this.#isReplicated ??= (await selectRows(store, replicas)).length > 0;
    if (this.#isReplicated) await store.execute(sql`SYSTEM SYNC REPLICA ${identifier(table)} LIGHTWEIGHT`);
  }

  async #isStored({ table, receipt }: Block): Promise<boolean> {
    await this.#catchUp(table);
    const found = await selectRows(
      this.store,
      sql`SELECT 1 FROM ${identifier(table)} WHERE ${receipt!} LIMIT 1`,
    );
    return found.length > 0;
  }

  #record({ start, end, done }: Claim, claimant: string, token: string): Promise<void> {
    const row = { log: this.log, partition: this.partition, start, end, done: Number(done), claimant };
    return this.store.insert(blockOfRows(progressTable, [row]), token);
  }

  async #latestRow(): Promise<ProgressRow | undefined> {
    // The range that follows looks up resends, which a replica that lags would miss.
    await Promise.all([progressTable, resendKeysTable].map(({ name }) => this.#catchUp(name)));
    const [row] = await selectRows<ProgressRow>(
      this.store,
      sql`SELECT start, end, done, claimant FROM progress
          WHERE log = ${this.log} AND partition = ${this.partition} ORDER BY rank DESC LIMIT 1`,
    );
    return row;
  }
}
