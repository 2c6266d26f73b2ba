import { rm, writeFile } from "node:fs/promises";
import { identifier, sql } from "./sql.js";
import { selectRows, type Store } from "./store.js";

const PROBE = Buffer.alloc(4096);

interface Part {
  table: string;
  name: string;
  level: number;
}

/**
 * chdb does not report a failed write: if the disk fills during an insert, it keeps a truncated part and
 * says that all is well. So each insert is followed by a write of Cupel's own. If that fails, the insert
 * counts as failed, and the parts of that time are checked before anything more is stored.
 */
export class WriteGuard {
  /** In seconds since 1970. */
  #suspectSince?: number;
  #repairing?: Promise<void>;
  #probes = 0;

  constructor(
    private readonly store: Store,
    private readonly probePath: string,
  ) {}

  async around(insert: () => Promise<void>): Promise<void> {
    await this.repairIfSuspect();
    const began = Math.floor(Date.now() / 1000) - 1;
    try {
      await insert();
      await this.#probe();
    } catch (error) {
      this.#suspectSince ??= began;
      throw error;
    }
  }

  async repairIfSuspect(): Promise<void> {
    const since = this.#suspectSince;
    if (since === undefined) return;
    this.#repairing ??= this.#probe()
      .then(() => this.#repair(since))
      .finally(() => (this.#repairing = undefined));
    await this.#repairing;
  }

  async #probe(): Promise<void> {
    const file = `${this.probePath}.${this.#probes++}`;
    await writeFile(file, PROBE).finally(() => rm(file, { force: true }));
  }

  async #repair(since: number): Promise<void> {
    const { store } = this;
    const parts = await selectRows<Part>(
      store,
      sql`SELECT table, name, level FROM system.parts
          WHERE database = ${store.database} AND active AND toUnixTimestamp(modification_time) >= ${since}`,
    );
    for (const part of parts) {
      if (await this.#isWhole(part)) continue;
      // A part straight from an insert is written again by the retry. A merged one holds finished ranges.
      if (part.level > 0)
        throw new Error(`a full disk has damaged the table ${part.table}. Run cupel replay`);
      await store.execute(sql`ALTER TABLE ${identifier(part.table)} DROP PART ${part.name}`);
    }
    this.#suspectSince = undefined;
  }

  async #isWhole({ table, name }: Part): Promise<boolean> {
    const check = sql`CHECK TABLE ${identifier(table)} PART ${name} SETTINGS check_query_single_value_result = 1`;
    const [verdict] = await selectRows<{ result: number }>(this.store, check);
    return verdict.result === 1;
  }
}
