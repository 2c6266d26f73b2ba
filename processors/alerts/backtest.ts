import type { Evaluator } from "../../analysis/alerts/evaluator.js";
import type { History } from "../../analysis/alerts/history.js";
import {
  isPolled,
  type Alert,
  type BacktestReply,
  type PolledCondition,
  type StoredRule,
} from "../../schemas/alerts/alerts.js";
import { CupelError } from "../../schemas/common/errors.js";
import { DAY, readTime, type Micros } from "../../schemas/common/time.js";
import { intervalOf } from "./poller.js";
import { eachInGroup, newEvaluator } from "./running-rule.js";

const MAX_SAMPLES = 20_000_000;
const MAX_CHECKS = 600_000;
const CHECKS_PER_QUERY = 10_000;

export interface BacktestRequest {
  tenant: string;
  id: string;
  stored: StoredRule;
  from?: Micros;
  /** Left out, every sample counts, and deadlines pass until `now`. */
  to?: Micros;
  now: Micros;
  limit: number;
}

function tooLarge(what: string): CupelError {
  return new CupelError("query_too_costly", `The backtest needs more than ${what}. Narrow "from" and "to".`);
}

async function replaySamples(
  history: History,
  evaluator: Evaluator,
  request: BacktestRequest,
  isFull: () => boolean,
): Promise<number> {
  const { tenant, from, to, now } = request;
  if (from !== undefined) {
    if (evaluator.method.memory !== undefined) {
      const recalled = history.recall(tenant, evaluator, { by: "time", before: from, now: from });
      await eachInGroup(evaluator, recalled, (group, sample) => evaluator.recall(group, sample));
    }
    evaluator.resume(from, [], from);
  }
  let evaluated = 0;
  let reached = -Infinity;
  await eachInGroup(evaluator, history.samples(tenant, evaluator.rule, from, to), (group, sample) => {
    if (++evaluated > MAX_SAMPLES) throw tooLarge(`${MAX_SAMPLES} samples`);
    evaluator.observe(group, sample);
    reached = sample.time;
    return !isFull();
  });
  evaluator.advance(isFull() ? reached : Math.max(reached, Math.min(to ?? now, now)));
  return evaluated;
}

async function replayChecks(
  history: History,
  evaluator: Evaluator,
  request: BacktestRequest,
  isFull: () => boolean,
): Promise<number> {
  const interval = intervalOf(evaluator.rule.condition as PolledCondition);
  const end = Math.min(request.to ?? request.now, request.now);
  const first = Math.ceil((request.from ?? end - DAY) / interval);
  const count = Math.ceil(end / interval) - first;
  if (count > MAX_CHECKS) throw tooLarge(`${MAX_CHECKS} checks at its "condition.interval"`);
  let done = 0;
  while (done < count && !isFull()) {
    const length = Math.min(CHECKS_PER_QUERY, count - done);
    const times = Array.from({ length }, (_, index) => (first + done + index) * interval);
    const readings = await history.pollPast(request.tenant, evaluator.rule, times);
    times.forEach((time, index) => evaluator.report(time, readings[index]));
    done += length;
  }
  return done;
}

/** Runs the live evaluator over stored history. It writes nothing and notifies nobody. */
export async function backtest(history: History, request: BacktestRequest): Promise<BacktestReply> {
  const { tenant, id, stored, limit } = request;
  const raised = new Map<string, Alert>();
  const evaluator = newEvaluator(tenant, id, stored, {
    isBacktest: true,
    onTransition(alert) {
      if (alert.state === "resolved" && alert.fired_at === null) raised.delete(alert.id);
      else raised.set(alert.id, alert);
    },
  });
  const replay = isPolled(stored.rule.condition) ? replayChecks : replaySamples;
  let truncated = false;
  const evaluated = await replay(history, evaluator, request, () => (truncated ||= raised.size > limit));

  const dated = [...raised.values()].map((alert) => ({ alert, start: readTime(alert.started_at)! }));
  const earliest = dated.sort((left, right) => left.start - right.start).slice(0, limit);
  return {
    alerts: earliest.map(({ alert }) => alert).reverse(),
    evaluated,
    truncated: truncated || raised.size > limit,
  };
}
