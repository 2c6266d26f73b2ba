import type { History } from "../../analysis/alerts/history.js";
import type { Platform } from "../../platform/platform.js";
import { isPolled, microsOf, type PolledCondition } from "../../schemas/alerts/alerts.js";
import { messageOf, quote } from "../../schemas/common/errors.js";
import { MILLISECOND, type Micros } from "../../schemas/common/time.js";
import type { RuleSet } from "./rule-set.js";
import type { RunningRule } from "./running-rule.js";

const POLLS_AT_ONCE = 2;

/** Checks fall on multiples of this, so that every leader and every backtest makes the same ones. */
export function intervalOf({ interval }: PolledCondition): Micros {
  return Math.round(microsOf(interval) / MILLISECOND) * MILLISECOND;
}

/** Checks polled conditions beside the stream, so that a slow query holds up no sample. */
export class Poller {
  readonly #lastPolled = new WeakMap<RunningRule, Micros>();
  readonly #failing = new WeakSet<RunningRule>();
  readonly #running = new Map<RunningRule, Promise<void>>();

  constructor(
    private readonly platform: Platform,
    private readonly history: History,
    private readonly onDone: () => void,
  ) {}

  startDue(sets: Iterable<RuleSet>): void {
    const now = this.platform.clock.now();
    const due: { set: RuleSet; rule: RunningRule; time: Micros; last: Micros }[] = [];
    for (const set of sets) {
      for (const rule of set.rules.values()) {
        const { condition } = rule.evaluator.rule;
        if (!isPolled(condition) || this.#running.has(rule)) continue;
        const interval = intervalOf(condition);
        const time = Math.floor((now - rule.evaluator.lateness) / interval) * interval;
        const last = this.#lastPolled.get(rule) ?? 0;
        if (time > last) due.push({ set, rule, time, last });
      }
    }
    due.sort((left, right) => left.last - right.last);
    for (const { set, rule, time } of due.slice(0, POLLS_AT_ONCE - this.#running.size)) {
      this.#lastPolled.set(rule, time);
      this.#running.set(rule, this.#poll(set, rule, time));
    }
  }

  async settled(): Promise<void> {
    await Promise.all(this.#running.values());
  }

  async #poll(set: RuleSet, rule: RunningRule, time: Micros): Promise<void> {
    try {
      const readings = await this.history.poll(set.tenant, rule.evaluator.rule, time);
      if (set.rules.get(rule.id) === rule) rule.evaluator.report(time, readings);
      this.#failing.delete(rule);
    } catch (error) {
      const message = `The rule ${quote(rule.id)} cannot be checked: ${messageOf(error)}`;
      if (!this.#failing.has(rule)) this.platform.logger.warn(message);
      this.#failing.add(rule);
    }
    this.#running.delete(rule);
    this.onDone();
  }
}
