import { LRUCache } from "lru-cache";
import type { Platform } from "../../platform/platform.js";
import type { Commit } from "../../platform/flow/progress.js";
import { sql } from "../../platform/store/sql.js";
import { seriesTable } from "../../platform/store/tables.js";
import { seriesMemoOf, type SeriesMemo } from "../metrics/series-memo.js";
import type { ActivityPage } from "./activity.js";
import { readFacts, type RunFacts } from "./facts.js";
import type { RunSeries } from "./run-series.js";
import { runOfSeries, seriesOfRuns, type RunChoice, type RunScope } from "./scope.js";

/** A unit is about what one metric's summary takes. */
const MAX_UNITS = 800_000;
const CHARACTERS_A_UNIT = 100;
const NAMED_RUNS = 1000;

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

/** What has happened to a run since it was read. Each is worse than the one before. */
const changes = { none: 0, logged: 1, newSeries: 2 } as const;

interface Entry {
  facts: RunFacts;
  /** How many experiments were deleted when it was read. */
  deletions: number;
  change: number;
}

/**
 * Most runs are over, and a listing need not add them up again. Where this process sees every commit, which is
 * on the embedded store, it keeps each run's facts until that run logs again, and its series until it may have more.
 */
export class RunBook {
  readonly #kept = new LRUCache<string, Entry>({
    maxSize: MAX_UNITS,
    sizeCalculation: ({ facts }) => unitsOf(facts),
  });
  /** For each read under way, what has happened to runs since it began. */
  readonly #watching = new Set<Map<string, number>>();
  /** By tenant, the end of its latest read. */
  readonly #turns = new Map<string, Promise<unknown>>();
  readonly #memo: SeriesMemo;

  constructor(platform: Platform) {
    this.#memo = seriesMemoOf(platform);
    platform.progress.on("deleted", () => {
      this.#kept.clear();
      this.#watching.clear();
    });
    platform.progress.on("commit", (commit) => this.#note(commit));
  }

  get keepsFacts(): boolean {
    return this.#memo.keepsAnswers;
  }

  /** Newest first. */
  async read(scope: RunScope, choice: RunChoice, page: ActivityPage): Promise<RunFacts[]> {
    const isWhole = this.keepsFacts && page.after === undefined && page.metrics === undefined;
    const runs = isWhole ? await this.#runsOf(scope, choice, page.limit + 1) : undefined;
    // Only the store can say which runs come first.
    if (runs === undefined || runs.length > page.limit) return readFacts(scope, choice, page);

    // A page asks several things at once, and each can use what the one before has read.
    const { tenant } = scope;
    const reading = Promise.resolve(this.#turns.get(tenant)).then(() =>
      this.#upToDate(scope, choice, page, runs),
    );
    const turn: Promise<unknown> = reading
      .catch(() => undefined)
      .then(() => this.#turns.get(tenant) === turn && this.#turns.delete(tenant));
    this.#turns.set(tenant, turn);
    return (await reading).sort(newestFirst);
  }

  #note(commit: Commit): void {
    if (this.#kept.size === 0 && this.#watching.size === 0) return;
    const change = commit.tables.has(seriesTable.name) ? changes.newSeries : changes.logged;
    for (const key of runsIn(commit)) {
      const entry = this.#kept.peek(key);
      if (entry) entry.change = Math.max(entry.change, change);
      for (const seen of this.#watching) seen.set(key, Math.max(seen.get(key) ?? changes.none, change));
    }
  }

  async #runsOf(scope: RunScope, choice: RunChoice, limit: number): Promise<string[]> {
    if (choice.ids && choice.experiment_id === undefined && choice.tags === undefined)
      return [...new Set(choice.ids)];
    const query = sql`SELECT DISTINCT ${runOfSeries} AS run FROM series WHERE ${seriesOfRuns(scope, choice)} LIMIT ${limit}`;
    return this.#memo.read(query, (rows: { run: string }[]) => rows.map(({ run }) => run));
  }

  async #upToDate(
    scope: RunScope,
    choice: RunChoice,
    page: ActivityPage,
    runs: string[],
  ): Promise<RunFacts[]> {
    const current: RunFacts[] = [];
    const ids: string[] = [];
    const series = new Map<string, RunSeries>();
    for (const run of runs) {
      const entry = this.#kept.get(keyOf(scope.tenant, run));
      const change = entry?.deletions === scope.experiments.deleted.length ? entry.change : changes.newSeries;
      if (change === changes.none) current.push(entry!.facts);
      else ids.push(run);
      if (change === changes.logged) series.set(run, entry!.facts.series);
    }
    if (ids.length === 0) return current;
    // Naming runs pays only while they are few.
    if (ids.length > Math.max(current.length, NAMED_RUNS))
      return this.#keep(scope, () => readFacts(scope, choice, page));
    return current.concat(await this.#keep(scope, () => readFacts(scope, { ids }, page, series)));
  }

  async #keep(scope: RunScope, read: () => Promise<RunFacts[]>): Promise<RunFacts[]> {
    const seen = new Map<string, number>();
    this.#watching.add(seen);
    try {
      const found = await read();
      if (!this.#watching.has(seen)) return found;
      for (const facts of found) {
        const key = keyOf(scope.tenant, facts.activity.run);
        this.#kept.set(key, {
          facts,
          deletions: scope.experiments.deleted.length,
          change: seen.get(key) ?? changes.none,
        });
      }
      return found;
    } finally {
      this.#watching.delete(seen);
    }
  }
}

const books = new WeakMap<Platform, RunBook>();

export function runBookOf(platform: Platform): RunBook {
  if (!books.has(platform)) books.set(platform, new RunBook(platform));
  return books.get(platform)!;
}
