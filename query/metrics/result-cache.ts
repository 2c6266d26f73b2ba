import { randomUUID } from "node:crypto";
import { LRUCache } from "lru-cache";
import type { Platform } from "../../platform/platform.js";
import { sql } from "../../platform/store/sql.js";
import { selectRows } from "../../platform/store/store.js";
import { experimentViewOf } from "../experiments/view.js";

const MAX_AGE_MILLIS = 1000;
/** A tenant with this many commits in the last two seconds is streaming, and no answer stays current for long. */
const STREAMING_COMMITS = 4;
const STREAMING_MILLIS = 2000;

interface Activity {
  /** Rises with each commit. */
  version: number;
  /** Rises with each write that was waited for. */
  awaited: number;
  recentCommits: number[];
}

interface Entry {
  json: string;
  version: string;
  awaited: number;
}

/**
 * Keeps answers for a second. One is reused while nothing has changed. On the embedded store it is also reused
 * while data streams in, but never after a write that was waited for.
 */
export class ResultCache {
  readonly #entries = new LRUCache<string, Entry>({
    maxSize: 64 * 1024 * 1024,
    sizeCalculation: ({ json }, key) => json.length + key.length,
    ttl: MAX_AGE_MILLIS,
    ttlResolution: 0,
  });
  #deletions = 0;
  readonly #activity = new Map<string, Activity>();

  constructor(private readonly platform: Platform) {
    platform.progress.on("deleted", () => {
      this.#deletions++;
      this.#entries.clear();
    });
    platform.progress.on("awaited", (tenant) => this.#activityOf(tenant).awaited++);
    platform.progress.on("commit", ({ runsByTenant }) => {
      for (const tenant of runsByTenant.keys()) {
        const activity = this.#activityOf(tenant);
        activity.version++;
        activity.recentCommits = [...activity.recentCommits.slice(1 - STREAMING_COMMITS), Date.now()];
      }
    });
  }

  /** Gives the answer as JSON text. */
  async answer(tenant: string, request: unknown, compute: () => Promise<unknown>): Promise<string> {
    const experiments = await experimentViewOf(this.platform.documents, tenant);
    const key = JSON.stringify([tenant, this.#deletions, experiments.version, request]);
    const version = await this.#versionOf(tenant);
    const { awaited } = this.#activityOf(tenant);
    const entry = this.#entries.get(key);
    if (entry?.awaited === awaited && (entry.version === version || this.#isStreaming(tenant)))
      return entry.json;

    const json = JSON.stringify(await compute());
    this.#entries.set(key, { json, version, awaited });
    return json;
  }

  /** On a shared store, a write may have been waited for at another node, so only the store can say. */
  async #versionOf(tenant: string): Promise<string> {
    const { store } = this.platform;
    if (store.kind === "embedded") return String(this.#activityOf(tenant).version);
    const ranks = await selectRows<{ rank: number }>(
      store,
      sql`SELECT max(progress.rank) AS rank FROM progress GROUP BY log, partition ORDER BY log, partition`,
    );
    // An even rank is a range being inserted. Its rows may appear at any moment, so nothing is current.
    return ranks.some(({ rank }) => rank % 2 === 0) ? randomUUID() : JSON.stringify(ranks);
  }

  #isStreaming(tenant: string): boolean {
    const { recentCommits } = this.#activityOf(tenant);
    const isBusy =
      recentCommits.length === STREAMING_COMMITS && Date.now() - recentCommits[0] < STREAMING_MILLIS;
    return isBusy && this.platform.store.kind === "embedded";
  }

  #activityOf(tenant: string): Activity {
    if (!this.#activity.has(tenant))
      this.#activity.set(tenant, { version: 0, awaited: 0, recentCommits: [] });
    return this.#activity.get(tenant)!;
  }
}
