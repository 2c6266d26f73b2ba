import { AsyncLocalStorage } from "node:async_hooks";
import { randomUUID } from "node:crypto";
import { mergeContexts, type Context, type EventOptions, type MetricKind } from "./options.js";
import type { MetricOptions, Settings } from "./options.js";
import { Problems } from "./problems.js";
import { Sender } from "./sender.js";
import { toJson } from "./wire.js";

const VITAL_EVENTS = new Set(["session.end", "run.finish", "run.fail"]);

function copyOptions(options: MetricOptions): MetricOptions {
  const copy = { ...options };
  if (copy.tags !== undefined) copy.tags = { ...copy.tags };
  if (copy.timestamp instanceof Date) copy.timestamp = new Date(copy.timestamp);
  return copy;
}

/** Stamps calls with their time and context, and queues them. Nothing here throws. */
export class Recorder {
  readonly sessionId = randomUUID();
  readonly problems: Problems;
  readonly sender: Sender;
  isOff: boolean;
  readonly #storage = new AsyncLocalStorage<Context>();
  readonly #base: Context;
  #lastTime = 0;

  constructor(settings: Settings) {
    this.problems = new Problems(settings.onError);
    this.sender = new Sender(settings, this.problems);
    this.isOff = settings.disabled;
    this.#base = this.problems.guard(() => mergeContexts({}, settings.context)) ?? {};
  }

  get context(): Context {
    return this.#storage.getStore() ?? this.#base;
  }

  within<Result>(context: Context, work: () => Result): Result {
    const merged = this.problems.guard(() => mergeContexts(this.context, context));
    return this.#storage.run(merged ?? this.context, work);
  }

  metric(
    name: string,
    kind: MetricKind,
    given: unknown,
    options?: MetricOptions,
    context = this.context,
  ): void {
    if (this.isOff) return;
    try {
      const value = typeof given === "boolean" || typeof given === "bigint" ? Number(given) : given;
      if (typeof value !== "number")
        throw new Error(`The value of "${name}" is not a number, so it is dropped.`);
      const copy = options ? copyOptions(options) : undefined;
      this.sender.add({ name, kind, value, time: this.#now(), context, options: copy });
    } catch (error) {
      this.drop(error);
    }
  }

  /** `describe` is called in here, so that whatever it throws is caught. */
  event(name: string | string[], describe: () => EventOptions | undefined, context = this.context): void {
    if (this.isOff) return;
    try {
      const fields = mergeContexts(context, describe());
      const event = { type: "event", name, timestamp: this.#now(), session_id: this.sessionId, ...fields };
      this.sender.add(JSON.stringify(toJson(event)), VITAL_EVENTS.has(name as string));
    } catch (error) {
      this.drop(error);
    }
  }

  drop(reason: unknown): void {
    this.sender.backlog.dropped++;
    this.problems.report(reason);
  }

  /** Microseconds, strictly rising, so that the order of calls survives any order of delivery. */
  #now(): number {
    return (this.#lastTime = Math.max(Date.now() * 1000, this.#lastTime + 1));
  }
}
