// Keeps each tenant's metrics, and the series that each selector matches. A new series is tested once against the
// selectors that it may concern, so series can come and go without anything being looked up again.
import { LRUCache } from "lru-cache";
import { groupBy } from "../../../analysis/collections.js";
import type { Commit } from "../../../platform/flow/progress.js";
import type { Platform } from "../../../platform/platform.js";
import { sql } from "../../../platform/store/sql.js";
import type { ExperimentView } from "../../experiments/view.js";
import type { Matcher } from "../engine/index.js";
import { metricKey, readMembers, readMetrics, type Member, type StoredMetric } from "../source/catalogue.js";
import { Matching, type Match } from "../source/matching.js";

/** The matches of all kept selectors together. */
const MAX_MATCHES = 300_000;
/** What a selector counts as besides its matches. */
const SELECTOR_SIZE = 50;
/** Past so many new series at once, reading everything anew is no slower. */
const MAX_NEWCOMERS = 10_000;
const IDLE_MILLIS = 15 * 60_000;

/** A tenant's metrics. Another edition takes its place when a metric is added, or the experiments change. */
export interface Edition {
  readonly tenant: string;
  readonly experiments: ExperimentView;
  readonly metrics: StoredMetric[];
}

/** Callers share it, so they must not change it. */
export interface Selected {
  /** The stored names in which the selector looks. */
  names: Set<string>;
  /** In order of their labels. */
  matches: Match[];
}

interface TenantState {
  edition?: Edition;
  /** Series whose rows have been written since the last look. */
  written: { name: string; id: bigint }[];
  /** Looks take turns. */
  turn: Promise<unknown>;
}

interface Selection {
  edition: Edition;
  matching: Matching;
  /** Series that have not been tested yet. */
  newcomers: Member[];
  found: Match[];
  shown: Match[];
}

export class SeriesIndex {
  readonly #tenants = new LRUCache<string, TenantState>({
    max: 1000,
    ttl: IDLE_MILLIS,
    updateAgeOnGet: true,
  });
  readonly #selections = new LRUCache<string, Selection>({
    maxSize: MAX_MATCHES,
    sizeCalculation: ({ found }) => found.length + SELECTOR_SIZE,
    ttl: IDLE_MILLIS,
    updateAgeOnGet: true,
  });
  readonly #beingRead = new Set<Selection>();

  /** On a shared store it keeps nothing, since other nodes add series unseen. */
  constructor(private readonly platform: Platform) {
    platform.progress.on("commit", (commit) => this.#follow(commit));
    platform.progress.on("deleted", () => {
      this.#tenants.clear();
      this.#selections.clear();
    });
  }

  async edition(tenant: string, experiments: ExperimentView): Promise<Edition> {
    if (this.platform.store.kind === "server") return this.#readEdition(tenant, experiments);
    const state = this.#tenants.get(tenant) ?? { written: [], turn: Promise.resolve() };
    this.#tenants.set(tenant, state);
    const look = state.turn.then(() => this.#bringUpToDate(state, tenant, experiments));
    state.turn = look.catch(() => undefined);
    return look;
  }

  async select(edition: Edition, matchers: readonly Matcher[], signal?: AbortSignal): Promise<Selected> {
    const key = JSON.stringify([edition.tenant, matchers]);
    const kept = this.#selections.get(key);
    if (kept?.edition === edition && kept.newcomers.length === 0)
      return { names: kept.matching.names, matches: kept.shown };
    const before = kept?.edition === edition ? kept : await this.#readSelection(edition, matchers, signal);

    const { matching } = before;
    const known = new Set(before.newcomers.length === 0 ? [] : before.found.map(({ id }) => id));
    const newcomers = before.newcomers.filter(({ id }) => !known.has(id) && known.add(id));
    const found = before.found.concat(matching.among(newcomers));
    const selection = { edition, matching, newcomers: [], found, shown: matching.shown(found) };
    if (this.platform.store.kind === "embedded") this.#selections.set(key, selection);
    // From here on it is found among the kept ones.
    this.#beingRead.delete(before);
    return { names: matching.names, matches: selection.shown };
  }

  async #readSelection(
    edition: Edition,
    matchers: readonly Matcher[],
    signal?: AbortSignal,
  ): Promise<Selection> {
    const matching = new Matching(edition.metrics, matchers, edition.experiments);
    const selection: Selection = { edition, matching, newcomers: [], found: [], shown: [] };
    if (matching.names.size === 0) return selection;
    this.#beingRead.add(selection);
    try {
      const { store } = this.platform;
      for await (const members of readMembers(
        store,
        edition.tenant,
        [...matching.names],
        matching.condition,
      )) {
        signal?.throwIfAborted();
        selection.found.push(...matching.among(members));
      }
    } catch (error) {
      this.#beingRead.delete(selection);
      throw error;
    }
    return selection;
  }

  async #readEdition(tenant: string, experiments: ExperimentView): Promise<Edition> {
    return { tenant, experiments, metrics: await readMetrics(this.platform.store, tenant, experiments) };
  }

  async #bringUpToDate(state: TenantState, tenant: string, experiments: ExperimentView): Promise<Edition> {
    const { edition } = state;
    const written = state.written.slice();
    const holds =
      edition?.experiments.version === experiments.version && (await this.#admit(edition, written));
    state.edition = holds ? edition : await this.#readEdition(tenant, experiments);
    // Only now, so that a look that fails leaves them to the next.
    state.written.splice(0, written.length);
    return state.edition;
  }

  /** Hands new series to the selectors. Tells whether the edition still holds with them. */
  async #admit(edition: Edition, written: TenantState["written"]): Promise<boolean> {
    if (written.length === 0) return true;
    const names = [...new Set(written.map(({ name }) => name))];
    const listed = sql`series IN ${written.map(({ id }) => id)}`;
    const members: Member[] = [];
    for await (const some of readMembers(this.platform.store, edition.tenant, names, listed))
      members.push(...some);

    const metrics = new Map(edition.metrics.map((metric) => [metricKey(metric), metric]));
    const fits = (member: Member): boolean => {
      const metric = metrics.get(metricKey(member));
      return metric !== undefined && !metric.isHidden && (metric.isLinked || !member.isLinked);
    };
    if (!members.every(fits)) return false;

    const byName = groupBy(members, ({ name }) => name);
    for (const metric of edition.metrics) metric.seriesOfName += byName.get(metric.name)?.length ?? 0;
    for (const { edition: own, matching, newcomers } of [...this.#selections.values(), ...this.#beingRead]) {
      if (own !== edition) continue;
      for (const [name, ofName] of byName) if (matching.names.has(name)) newcomers.push(...ofName);
    }
    for (const [key, { newcomers }] of [...this.#selections.entries()])
      if (newcomers.length > MAX_NEWCOMERS) this.#selections.delete(key);
    return true;
  }

  #follow({ metrics }: Commit): void {
    this.#selections.purgeStale();
    for (const { tenant, name, written } of metrics) {
      // Even one that has expired, since it would be wrong if it were used again.
      const state = written && this.#tenants.peek(tenant, { allowStale: true });
      if (state === undefined) continue;
      if (state.written.length + written!.length > MAX_NEWCOMERS) this.#tenants.delete(tenant);
      else for (const id of written!) state.written.push({ name, id });
    }
  }
}
