import type { Experiments, History } from "../../analysis/alerts/history.js";
import { groupedBy } from "../../analysis/collections.js";
import {
  isPolled,
  type Alert,
  type LogMark,
  type Rule,
  type StoredRule,
} from "../../schemas/alerts/alerts.js";
import { isLive, type StoredExperiment } from "../../schemas/experiments/experiments.js";
import type { Micros } from "../../schemas/common/time.js";
import type { PlacedBatch } from "./feed.js";
import type { Checkpoint, Transition } from "./journal.js";
import { Router } from "./router.js";
import { eachInGroup, newEvaluator, revisionOf, type RunningRule } from "./running-rule.js";

export interface RuleSetContext {
  history: History;
  /** A mark's offset in each partition. */
  offsetsOf(mark: LogMark): number[];
  onTransition(transition: Transition): void;
}

/** What an earlier run left of a tenant. */
export interface Inheritance {
  checkpoint?: Checkpoint;
  open: Alert[];
}

function usesCondition({ tags, group_by }: Rule): boolean {
  return Object.hasOwn(tags, "condition") || group_by.includes("condition");
}

/** One tenant's rules as they run. */
export class RuleSet {
  readonly rules = new Map<string, RunningRule>();
  /** Whether anything has happened since the last checkpoint. */
  hasMoved = false;
  #router?: Router;
  #arrivedBefore: Micros;
  #advancedTo: Micros;

  constructor(
    readonly tenant: string,
    private readonly context: RuleSetContext,
    private readonly inherited: Inheritance = { open: [] },
  ) {
    this.#arrivedBefore = inherited.checkpoint?.time ?? 0;
    this.#advancedTo = inherited.checkpoint?.advancedTo ?? 0;
  }

  /** Brings the running rules into line with the stored ones. A rule that goes resolves its alerts. */
  async update(stored: Map<string, StoredRule>, now: Micros): Promise<void> {
    for (const [id, { revision, evaluator }] of this.rules) {
      const latest = stored.get(id);
      if (latest !== undefined && revisionOf(this.tenant, id, latest) === revision) {
        evaluator.rule = latest.rule;
        continue;
      }
      evaluator.report(now, []);
      this.rules.delete(id);
      this.#router = undefined;
    }
    for (const [id, rule] of stored) {
      if (this.rules.has(id)) continue;
      this.rules.set(id, await this.#start(id, rule));
      this.#router = undefined;
    }
  }

  observe(batches: PlacedBatch[], experiments: Experiments): void {
    this.#router ??= new Router(
      [...this.rules.values()].filter(({ evaluator }) => !isPolled(evaluator.rule.condition)),
    );
    if (this.#router.route(batches, experiments)) this.hasMoved = true;
    this.#arrivedBefore = Math.max(this.#arrivedBefore, this.#router.arrivedBefore);
  }

  /** A deletion takes series out of their groups, and so may a condition that comes after its samples. */
  async dropEmptiedGroups(changed: StoredExperiment[], now: Micros): Promise<void> {
    const hasDeletion = !changed.every(isLive);
    const affected = [...this.rules.values()]
      .map(({ evaluator }) => evaluator)
      .filter(({ rule }) => !isPolled(rule.condition) && (hasDeletion || usesCondition(rule)))
      .filter(({ hasOpenAlerts, hasDeadlines }) => hasOpenAlerts || hasDeadlines);
    for (const [metric, evaluators] of groupedBy(affected, ({ rule }) => rule.metric!)) {
      const series = await this.context.history.series(this.tenant, metric);
      for (const evaluator of evaluators) evaluator.keepGroupsOf(series, now);
    }
  }

  advance(now: Micros): void {
    this.#advancedTo = now;
    for (const { evaluator } of this.rules.values()) {
      if (!isPolled(evaluator.rule.condition)) evaluator.advance(now);
    }
  }

  checkpoint(place: Omit<LogMark, "time">): Checkpoint {
    this.hasMoved = false;
    return { ...place, time: this.#arrivedBefore, advancedTo: this.#advancedTo };
  }

  /** Rebuilds from the store the state that the rule would have, had it seen every sample so far. */
  async #start(id: string, stored: StoredRule): Promise<RunningRule> {
    const { tenant, context, inherited } = this;
    const revision = revisionOf(tenant, id, stored);
    const evaluator = newEvaluator(tenant, id, stored, {
      isBacktest: false,
      onTransition: (alert, before) => {
        this.hasMoved = true;
        context.onTransition({ tenant, alert, before, targets: evaluator.rule.notify });
      },
    });
    const open = inherited.open.filter((alert) => alert.id.startsWith(revision));
    const before = Math.max(stored.since.time, this.#arrivedBefore);
    const now = Math.max(stored.since.time, this.#advancedTo);
    if (!isPolled(stored.rule.condition) && (evaluator.method.memory !== undefined || open.length > 0)) {
      const recalled = context.history.recall(tenant, evaluator, { by: "arrival", before, now });
      await eachInGroup(evaluator, recalled, (group, sample) => evaluator.recall(group, sample));
    }
    evaluator.resume(now, open, stored.since.time);

    const done = inherited.checkpoint && context.offsetsOf(inherited.checkpoint);
    const judgesFrom = context
      .offsetsOf(stored.since)
      .map((offset, partition) => Math.max(offset, done?.[partition] ?? 0));
    return { id, revision, evaluator, judgesFrom, recalledBefore: before };
  }
}
