import { LRUCache } from "lru-cache";
import type { Platform } from "../../platform/platform.js";
import type { Commit } from "../../platform/flow/progress.js";
import { sql } from "../../platform/store/sql.js";
import { seriesMemoOf, type SeriesMemo } from "../metrics/series-memo.js";
import type { ActivityPage } from "./activity.js";
import { readFacts, type RunFacts } from "./facts.js";
import { runOfSeries, seriesOfRuns, type RunChoice, type RunScope } from "./scope.js";

/** A unit is about what one metric's summary takes. */
const MAX_UNITS = 800_000;
const CHARACTERS_A_UNIT = 100;

function keyOf(tenant: string, run: string): string {
  return `${tenant}\n${run}`;
}

function* runsIn({ runsByTenant }: Commit): Generator<string> {
  for (const [tenant, runs] of runsByTenant) for (const run of runs) yield keyOf(tenant, run);
}

function unitsOf({ metrics, lifecycle }: RunFacts): number {
  const characters = (lifecycle?.descriptions ?? []).reduce((total, text) => total + text.length, 0);
  return 10 + Object.keys(metrics).length + Math.ceil(characters / CHARACTERS_A_UNIT);
}

/** As the store orders them, which compares text by its bytes. */
function newestFirst({ activity: left }: RunFacts, { activity: right }: RunFacts): number {
  return right.started - left.started || Buffer.from(right.run).compare(Buffer.from(left.run));
}

/**
 * Most runs are over, and a listing need not add them up again. Where this process sees every commit, which is
 * on the embedded store, it keeps each run's facts until that run logs again.
 */
export class RunBook {
  readonly #kept = new LRUCache<string, { facts: RunFacts; deletions: number }>({
    maxSize: MAX_UNITS,
    ttl: 60_000,
    sizeCalculation: ({ facts }) => unitsOf(facts),
  });
  /** For each read under way, the runs that have logged since it began. */
  readonly #watching = new Set<Set<string>>();
  readonly #memo: SeriesMemo;

  constructor(platform: Platform) {
    this.#memo = seriesMemoOf(platform);
    platform.progress.on("deleted", () => {
      this.#kept.clear();
      this.#watching.clear();
    });
    platform.progress.on("commit", (commit) => {
      if (this.#kept.size === 0 && this.#watching.size === 0) return;
      for (const key of runsIn(commit)) {
        this.#kept.delete(key);
        for (const changed of this.#watching) changed.add(key);
      }
    });
  }

  get keepsFacts(): boolean {
    return this.#memo.keepsAnswers;
  }

  /** Newest first. */
  async read(scope: RunScope, choice: RunChoice, page: ActivityPage): Promise<RunFacts[]> {
    const isWhole = this.keepsFacts && page.after === undefined && page.metrics === undefined;
    const query = sql`SELECT DISTINCT ${runOfSeries} AS run FROM series WHERE ${seriesOfRuns(scope, choice)} LIMIT ${page.limit + 1}`;
    const runs = isWhole
      ? await this.#memo.read(query, (rows: { run: string }[]) => rows.map(({ run }) => run))
      : undefined;
    // Only the store can say which runs come first.
    if (runs === undefined || runs.length > page.limit) return readFacts(scope, choice, page);

    const known: RunFacts[] = [];
    const ids: string[] = [];
    for (const run of runs) {
      const kept = this.#kept.get(keyOf(scope.tenant, run));
      if (kept?.deletions === scope.experiments.deleted.length) known.push(kept.facts);
      else ids.push(run);
    }
    // Naming runs pays only while they are few.
    if (ids.length > known.length) return this.#readAndKeep(scope, choice, page);
    const fresh = ids.length === 0 ? [] : await this.#readAndKeep(scope, { ids }, page);
    return [...fresh, ...known].sort(newestFirst);
  }

  async #readAndKeep(scope: RunScope, choice: RunChoice, page: ActivityPage): Promise<RunFacts[]> {
    const changed = new Set<string>();
    this.#watching.add(changed);
    try {
      const found = await readFacts(scope, choice, page);
      for (const facts of found) {
        const key = keyOf(scope.tenant, facts.activity.run);
        if (this.#watching.has(changed) && !changed.has(key))
          this.#kept.set(key, { facts, deletions: scope.experiments.deleted.length });
      }
      return found;
    } finally {
      this.#watching.delete(changed);
    }
  }
}

const books = new WeakMap<Platform, RunBook>();

export function runBookOf(platform: Platform): RunBook {
  if (!books.has(platform)) books.set(platform, new RunBook(platform));
  return books.get(platform)!;
}
