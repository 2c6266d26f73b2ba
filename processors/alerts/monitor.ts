// The leader's loop: read a round, evaluate it, write what changed, notify.
import type { History } from "../../analysis/alerts/history.js";
import { groupedBy } from "../../analysis/collections.js";
import { SecretKeys } from "../../platform/access/secret-keys.js";
import type { Platform } from "../../platform/platform.js";
import type { Snapshot } from "../../platform/store/documents.js";
import { isPolled, RULES, type LogMark, type StoredRule } from "../../schemas/alerts/alerts.js";
import { EXPERIMENTS, type StoredExperiment } from "../../schemas/experiments/experiments.js";
import { ErasureWatch } from "../erasures/watch.js";
import type { AddressGuard } from "./address-guard.js";
import { Courier } from "./courier.js";
import { Feed, type PlacedBatch, type Round } from "./feed.js";
import { loadInheritances, loadOwedDeliveries, resolveOrphan } from "./inheritance.js";
import {
  deliveriesOf,
  refreshSeries,
  writeTransitions,
  type Checkpoint,
  type Transition,
} from "./journal.js";
import { Poller } from "./poller.js";
import { RuleSet, type RuleSetContext } from "./rule-set.js";
import { rulesVersion } from "./rules-version.js";
import type { RunningRule } from "./running-rule.js";
import { Sender } from "./sender.js";

const TICK_MILLIS = 250;
const IDLE_MILLIS = 5000;
const UPKEEP_MILLIS = 30_000;

export interface MonitorParts {
  platform: Platform;
  history: History;
  guard?: AddressGuard;
  keys?: SecretKeys;
}

function hasDeadlines({ evaluator }: RunningRule): boolean {
  return evaluator.hasDeadlines || isPolled(evaluator.rule.condition);
}

function changedExperiments({ batch }: PlacedBatch): StoredExperiment[] {
  const changes = batch.items.changes.filter(({ collection }) => collection === EXPERIMENTS);
  return changes.map(({ body }) => body as unknown as StoredExperiment);
}

/** After any failure it is thrown away, and a new one starts from what the log holds. */
export class Monitor {
  readonly #platform: Platform;
  readonly #context: RuleSetContext;
  readonly #keys: SecretKeys;
  readonly #courier: Courier;
  readonly #poller: Poller;
  readonly #sets = new Map<string, RuleSet>();
  readonly #transitions: Transition[] = [];
  #feed?: Feed;
  #log = "";
  #endsAtStart: number[] = [];
  #rules?: Snapshot<StoredRule>;
  #version = "";

  constructor({ platform, history, guard, keys = new SecretKeys() }: MonitorParts) {
    this.#platform = platform;
    this.#keys = keys;
    this.#courier = new Courier(platform, new Sender(guard), keys);
    this.#poller = new Poller(platform, history, () => this.#feed?.wake());
    this.#context = {
      history,
      offsetsOf: (mark) => this.#offsetsOf(mark),
      onTransition: (transition) => void this.#transitions.push(transition),
    };
  }

  /** Returns when stopped, when there is no rule and nothing left to deliver, or when an erasure has outdated it. */
  async run(signal: AbortSignal): Promise<"outdated" | void> {
    try {
      const erasures = new ErasureWatch(this.#platform);
      await erasures.begin(signal);
      await this.#takeOver(signal);
      if (signal.aborted) return;
      const feed = (this.#feed = new Feed(this.#platform, await this.#starts()));
      let upkeepDue = Date.now() + UPKEEP_MILLIS;
      do {
        await this.#evaluate(
          await feed.next(this.#running().some(hasDeadlines) ? TICK_MILLIS : IDLE_MILLIS, signal),
        );
        // What the rules remember, and what they have just found, may be of erased data.
        if (await erasures.isOutdated()) return "outdated";
        await this.#write(feed, false);
        this.#poller.startDue(this.#sets.values());
        if (Date.now() < upkeepDue) continue;
        await this.#keepUp(feed);
        upkeepDue = Date.now() + UPKEEP_MILLIS;
      } while (!signal.aborted && (this.#rules!.size > 0 || !this.#courier.isIdle));
      await this.#saveProgress(feed);
    } finally {
      await Promise.all([this.#feed?.close(), this.#poller.settled(), this.#courier.stop()]);
    }
  }

  #running(): RunningRule[] {
    return [...this.#sets.values()].flatMap(({ rules }) => [...rules.values()]);
  }

  /** Offsets of another log mean nothing in this one, so a rule that came from one starts at the end. */
  #offsetsOf({ log, positions }: LogMark): number[] {
    const offsets = new Map(positions);
    return this.#endsAtStart.map((end, partition) =>
      log === this.#log ? (offsets.get(partition) ?? 0) : end,
    );
  }

  async #takeOver(signal: AbortSignal): Promise<void> {
    const platform = this.#platform;
    this.#log = await platform.log.identity();
    const bounds = await platform.log.bounds();
    this.#endsAtStart = bounds.map(({ end }) => end);
    // The last leader's transitions must be in the store before they can be read from it.
    for (const [partition, { start, end }] of bounds.entries()) {
      if (end > start) await platform.progress.passes(partition, end - 1, signal);
    }
    await platform.progress.storeHeld();
    if (signal.aborted) return;

    const inheritances = await loadInheritances(platform);
    for (const [tenant, inherited] of inheritances)
      this.#sets.set(tenant, new RuleSet(tenant, this.#context, inherited));
    await this.#updateRules();
    for (const [tenant, { open }] of inheritances) {
      for (const alert of open) {
        const revision = this.#sets.get(tenant)!.rules.get(alert.rule)?.revision;
        if (revision && alert.id.startsWith(revision)) continue;
        this.#transitions.push(await resolveOrphan(platform, tenant, alert));
      }
    }
    for (const { tenant, delivery } of await loadOwedDeliveries(platform))
      this.#courier.add(tenant, delivery);
    await this.#refreshSeries();
  }

  get #bookmark(): string {
    return `alerts.${this.#platform.store.database}.read`;
  }

  async #starts(): Promise<number[]> {
    const bookmark = await this.#platform.log.loadBookmark(this.#bookmark);
    const rules = this.#running();
    return this.#endsAtStart.map((end, partition) => {
      const needed = rules.reduce((first, { judgesFrom }) => Math.min(first, judgesFrom[partition]), end);
      return Math.min(end, Math.max(needed, bookmark.get(partition) ?? 0));
    });
  }

  async #updateRules(): Promise<void> {
    const { store, documents, clock } = this.#platform;
    if (store.kind === "server") {
      const version = await rulesVersion(store);
      if (version === this.#version) return;
      this.#version = version;
      documents.changed(RULES);
    }
    const rules = await documents.snapshot<StoredRule>(RULES);
    if (rules === this.#rules) return;
    this.#rules = rules;
    for (const tenant of rules.keys()) {
      if (!this.#sets.has(tenant)) this.#sets.set(tenant, new RuleSet(tenant, this.#context));
    }
    for (const [tenant, set] of this.#sets) await set.update(rules.get(tenant) ?? new Map(), clock.now());
  }

  async #evaluate({ batches, completeAt }: Round): Promise<void> {
    // Rules are read after the samples, so any rule that was stored before a sample was sent is among them.
    if (batches.length > 0) await this.#updateRules();
    for (const [tenant, ofTenant] of groupedBy(batches, ({ batch }) => batch.tenant)) {
      const set = this.#sets.get(tenant);
      if (set !== undefined) await this.#observe(set, ofTenant);
    }
    if (completeAt !== undefined) for (const set of this.#sets.values()) set.advance(completeAt);
  }

  async #observe(set: RuleSet, batches: PlacedBatch[]): Promise<void> {
    const { documents, clock } = this.#platform;
    const changed = batches.flatMap(changedExperiments);
    // Another node may have stored the change, and then the cached experiments are behind the samples.
    if (changed.length > 0) documents.changed(EXPERIMENTS);
    set.observe(batches, await this.#context.history.experiments(set.tenant));
    if (changed.length > 0) await set.dropEmptiedGroups(changed, clock.now());
  }

  /** A tenant's transitions always go with its checkpoint, so a restart neither repeats nor misses one. */
  async #write(feed: Feed, checkpointsAll: boolean): Promise<void> {
    // A rule from before there was a key must not leave further copies of its secrets in clear.
    const transitions = this.#transitions.splice(0).map((transition) => ({
      ...transition,
      targets: transition.targets.map((target) => this.#keys.seal(transition.tenant, target)),
    }));
    const changed = new Set(transitions.map(({ tenant }) => tenant));
    const checkpoints = new Map<string, Checkpoint>();
    for (const [tenant, set] of this.#sets) {
      if (!changed.has(tenant) && !(checkpointsAll && set.hasMoved)) continue;
      checkpoints.set(tenant, set.checkpoint({ log: this.#log, positions: [...feed.positions] }));
    }
    const owed = await writeTransitions(this.#platform, transitions, checkpoints);
    for (const { tenant, delivery } of owed) this.#courier.add(tenant, delivery);
  }

  /** The bookmark spares a restart the records that held nothing for any rule. */
  async #saveProgress(feed: Feed): Promise<void> {
    await this.#write(feed, true);
    await this.#platform.log.saveBookmark(this.#bookmark, feed.positions);
  }

  async #keepUp(feed: Feed): Promise<void> {
    if ((await this.#platform.log.identity()) !== this.#log) throw new Error("the log was made anew");
    await this.#saveProgress(feed);
    await this.#refreshSeries();
    this.#remindAlertmanagers();
  }

  async #refreshSeries(): Promise<void> {
    for (const [tenant, { rules }] of this.#sets) {
      await refreshSeries(
        this.#platform,
        tenant,
        [...rules.values()].flatMap(({ evaluator }) => evaluator.openAlerts()),
      );
    }
  }

  /** Alertmanager takes an alert that it has not heard of for five minutes to be resolved. */
  #remindAlertmanagers(): void {
    const unwritten = new Set(this.#transitions.map(({ alert }) => alert.id));
    for (const [tenant, { rules }] of this.#sets) {
      for (const { evaluator } of rules.values()) {
        const open = evaluator.openAlerts().filter(({ id }) => !unwritten.has(id));
        for (const delivery of open.flatMap((alert) => deliveriesOf(alert, evaluator.rule.notify, 0))) {
          if (delivery.type === "alertmanager")
            this.#courier.add(tenant, { ...delivery, state: "delivered" });
        }
      }
    }
  }
}
