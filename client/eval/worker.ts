// Runs one task: its attempts, its hooks and its scorers.
import { setTimeout as sleep } from "node:timers/promises";
import { quote } from "../../schemas/common/errors.js";
import { isJsonObject, own, type Json } from "../../schemas/common/json.js";
import { brokenRule, coerced } from "../../schemas/experiments/metric-schemas.js";
import type { Tags } from "../options.js";
import { idOf, type Item } from "./dataset.js";
import type { Hooks, Plan, Scorer } from "./definition.js";
import { sha256 } from "./experiment.js";
import { delayAfter, describeFailure, isPassing, withTimeout } from "./failures.js";
import type { TaskRecord, TaskSummary } from "./journal.js";
import type { Slot } from "./schedule.js";
import { Attempt, newSpanId, nowMicros, recorded, type TaskIdentity, type Trail } from "./task.js";

/** What a task may ask of the evaluation that it is part of. */
export interface Supervisor {
  warn(message: string): void;
  abort(message: string): void;
}

type Ending = Pick<TaskSummary, "final_status" | "error"> & {
  task: Attempt;
  output?: unknown;
  millis: number;
};
type Scores = Pick<TaskSummary, "scores" | "score_errors" | "explanations">;

export class Worker {
  shared: unknown;
  #nextStart = 0;

  constructor(
    private readonly id: string,
    private readonly plan: Plan,
    private readonly supervisor: Supervisor,
  ) {}

  /** A hook that throws is reported, and stops nothing. */
  async hook<Name extends keyof Hooks>(
    name: Name,
    ...given: Parameters<Required<Hooks>[Name]>
  ): Promise<unknown> {
    try {
      return await (this.plan.hooks[name] as ((...given: unknown[]) => unknown) | undefined)?.(...given);
    } catch (error) {
      return this.supervisor.warn(`The hook ${name} failed: ${describeFailure(error)}`);
    }
  }

  async run({ index, place, condition, repeat }: Slot, item: Item): Promise<TaskRecord> {
    const itemId = idOf(item, place);
    const identity: TaskIdentity = {
      experimentId: this.id,
      condition,
      itemId,
      repeat,
      seed: Number.parseInt(sha256(`${this.plan.seed}\n${itemId}\n${repeat}`).slice(0, 7), 16),
      traceId: sha256(`${this.id}\n${index}`).slice(0, 32),
      spanId: newSpanId(),
      expected: item.expected,
      shared: this.shared,
    };
    const { expected, id: _id, tags, ...fields } = item;
    const input = recorded(item.input ?? fields);
    const trail: Trail = { steps: [], notes: [], cost: 0, needsPrice: false };
    await this.#takeTurn();
    const start = nowMicros();
    const { task, output, millis, ...ending } = await this.#attempt(identity, item, trail);
    const end = nowMicros();
    const scores = ending.error === undefined ? await this.#score(output, item) : { scores: {} };
    await this.hook("afterCondition", item, task, { output, error: ending.error, scores: scores.scores });
    return {
      index,
      item_id: itemId,
      condition,
      repeat,
      ...ending,
      attempts: task.attempt,
      input,
      expected: expected === undefined ? undefined : recorded(expected),
      output: output === undefined ? undefined : recorded(output),
      ...scores,
      stated_cost: trail.cost,
      needs_price: trail.needsPrice,
      trace: {
        id: identity.traceId,
        span_id: identity.spanId,
        start,
        end,
        duration_ms: millis,
        tags: isJsonObject(tags) ? (tags as Tags) : undefined,
        steps: trail.steps,
        notes: trail.notes,
      },
    };
  }

  /** Spaces the starts of attempts evenly. */
  async #takeTurn(): Promise<void> {
    if (this.plan.rateLimit === undefined) return;
    const now = performance.now();
    const start = Math.max(now, this.#nextStart);
    this.#nextStart = start + 1000 / this.plan.rateLimit;
    if (start > now) await sleep(Math.ceil(start - now));
  }

  async #attempt(identity: TaskIdentity, item: Item, trail: Trail): Promise<Ending> {
    const { conditions, retry, timeoutMs } = this.plan;
    for (let attempt = 1; ; attempt++) {
      const task = new Attempt(identity, attempt, trail);
      if (attempt === 1) await this.hook("beforeCondition", item, task);
      const began = performance.now();
      try {
        let returned: number | undefined;
        const output = await withTimeout(timeoutMs, task.controller, () => {
          const result = task.within(task.spanId, () => conditions[task.condition](item, task));
          // Other tasks run before the next line does, and a plain function's latency must not include them.
          if (typeof (result as PromiseLike<unknown>)?.then !== "function") returned = performance.now();
          return result;
        });
        return { task, output, millis: (returned ?? performance.now()) - began, final_status: "success" };
      } catch (thrown) {
        const [millis, error] = [performance.now() - began, describeFailure(thrown)];
        const advice = await this.hook("onError", thrown, item, task);
        if (advice === "abort") this.supervisor.abort(`The hook onError stopped the evaluation: ${error}`);
        const mayPass = advice === "retry" || (advice !== "skip" && advice !== "abort" && isPassing(thrown));
        if (!mayPass) return { task, millis, error, final_status: "failed_permanent" };
        if (attempt > retry.maxRetries)
          return { task, millis, error, final_status: "failed_retries_exhausted" };
        const delay = Math.ceil(delayAfter(thrown, attempt, retry));
        // Not under "error", by which Cupel would take the note for a failure of its own.
        const metadata = { attempt, reason: error, delay_ms: delay };
        const note = { name: "cupel_eval.task.retry", timestamp: nowMicros(), metadata };
        trail.notes.push(note);
        await sleep(delay);
        await this.#takeTurn();
      }
    }
  }

  async #score(output: unknown, item: Item): Promise<Scores> {
    const found: Scores = { scores: {} };
    for (const [name, scorer] of Object.entries(this.plan.scorers)) {
      try {
        const score = await this.#askScorer(scorer, output, item);
        const { value, explanation } = isJsonObject(score) ? score : { value: score, explanation: undefined };
        const checked = this.#checked(name, value as Json | undefined);
        if (checked !== null) found.scores[name] = checked;
        if (explanation != null) (found.explanations ??= {})[name] = String(recorded(String(explanation)));
      } catch (error) {
        (found.score_errors ??= {})[name] = describeFailure(error);
      }
    }
    return found;
  }

  /** A scorer may call a model too, so it gets the same timeout and retries. */
  async #askScorer(scorer: Scorer, output: unknown, item: Item): Promise<unknown> {
    const { retry, timeoutMs } = this.plan;
    for (let attempt = 1; ; attempt++) {
      const controller = new AbortController();
      try {
        const score = scorer(output, item, controller);
        return score instanceof Object ? await withTimeout(timeoutMs, controller, () => score) : score;
      } catch (error) {
        if (attempt > retry.maxRetries || !isPassing(error)) throw error;
        await sleep(delayAfter(error, attempt, retry));
      }
    }
  }

  #checked(name: string, given: Json | undefined): number | null {
    const schema = own(this.plan.metricSchemas, name);
    const stated = given ?? schema?.default ?? given;
    if (stated === null && !schema?.required) return null;
    const read = schema === undefined ? stated : coerced(stated ?? null, schema);
    const value = typeof read === "boolean" ? Number(read) : read;
    const isNumber = typeof value === "number" && Number.isFinite(value);
    const rule = isNumber ? schema && brokenRule(value, schema) : "a finite number, true or false";
    if (rule === undefined) return value as number;
    const message = `The score ${quote(name)} is ${quote(given)}, but must be ${rule}.`;
    if (schema !== undefined && this.plan.onViolation === "abort") this.supervisor.abort(message);
    throw new Error(message);
  }
}
