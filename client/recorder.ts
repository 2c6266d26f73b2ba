import { AsyncLocalStorage } from "node:async_hooks";
import { randomUUID } from "node:crypto";
import { artifactRoute, type Artifact } from "./artifacts.js";
import { checkName, checkOptions, misuse } from "./misuse.js";
import { mergeContexts, type Context, type EventOptions, type MetricKind } from "./options.js";
import type { MetricOptions, Settings } from "./options.js";
import { Problems } from "./problems.js";
import { Sender } from "./sender.js";
import { Uploader } from "./uploader.js";
import type { Naming } from "./values.js";
import { toJson } from "./wire.js";

const VITAL_EVENTS = new Set(["session.end", "run.finish", "run.fail", "run.kill"]);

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
  readonly uploader: Uploader;
  isOff: boolean;
  readonly #storage = new AsyncLocalStorage<Context>();
  readonly #base: Context;
  #lastTime = 0;

  constructor(readonly settings: Settings) {
    this.problems = new Problems(settings.onError);
    this.sender = new Sender(settings, this.problems);
    this.uploader = new Uploader(settings, this.problems);
    this.isOff = settings.disabled;
    this.#base = this.merged("createClient", {}, settings.context);
  }

  get context(): Context {
    return this.#storage.getStore() ?? this.#base;
  }

  /** `outer` alone, if `inner` is not a context. */
  merged(call: string, outer: Context, inner: Context): Context {
    const merge = (): Context => {
      checkOptions(call, inner, "context");
      return mergeContexts(outer, inner);
    };
    return this.problems.guard(merge) ?? outer;
  }

  /** Whether `work` can be called. If not, the user is told. */
  isCallable(call: string, work: unknown): boolean {
    if (typeof work !== "function") this.problems.report(misuse(call, '"work"', work, "a function"));
    return typeof work === "function";
  }

  within<Result>(call: string, context: Context, work: () => Result): Result {
    if (!this.isCallable(call, work)) return undefined as Result;
    return this.#storage.run(this.merged(call, this.context, context), work);
  }

  /** `call` is the method that the user called, for the message if an argument is wrong. */
  metric(call: string, name: string, kind: MetricKind, given: unknown, options?: MetricOptions): void {
    if (this.isOff) return;
    try {
      checkName(call, name);
      checkOptions(call, options);
      const value = typeof given === "boolean" || typeof given === "bigint" ? Number(given) : given;
      if (typeof value !== "number") throw misuse(call, `the value of "${name}"`, given, "a number");
      this.checkedMetric(name, kind, value, options ? copyOptions(options) : undefined, this.context);
    } catch (error) {
      this.drop(error);
    }
  }

  /** For a caller that has checked the arguments, and will not change `options`. */
  checkedMetric(
    name: string,
    kind: MetricKind,
    value: number,
    options: MetricOptions | undefined,
    context: Context,
  ): void {
    this.sender.add({ name, kind, value, time: this.#now(), context, options });
  }

  /** `describe` is called in here, so that whatever it throws is caught. */
  event(
    call: string,
    name: string | string[],
    describe: () => EventOptions | undefined,
    context = this.context,
  ): void {
    if (this.isOff) return;
    try {
      for (const part of Array.isArray(name) ? name : [name]) checkName(call, part);
      const options = describe();
      checkOptions(call, options);
      const fields = mergeContexts(context, options);
      const event = { type: "event", name, timestamp: this.#now(), session_id: this.sessionId, ...fields };
      this.sender.add(JSON.stringify(toJson(event)), VITAL_EVENTS.has(name as string));
    } catch (error) {
      this.drop(error);
    }
  }

  artifact(runId: string, naming: Naming, artifact: Artifact): void {
    try {
      const { suffix, content } = artifact.read();
      this.uploader.add(artifactRoute(runId, naming(suffix)), content);
    } catch (error) {
      this.drop(error);
    }
  }

  /** Waits for the events, and for the artifacts that are being sent beside them. */
  async withArtifacts(
    events: Promise<boolean>,
    timeoutMs: number,
    givesUpOnFailure = false,
  ): Promise<boolean> {
    const results = await Promise.all([events, this.uploader.flush(timeoutMs, givesUpOnFailure)]);
    return results.every(Boolean);
  }

  close(): void {
    const { sender, uploader } = this;
    sender.close();
    uploader.close();
    const kept = [sender.backlog.spool, uploader.spool].find((spool) => spool?.isEmpty === false);
    if (kept)
      this.problems.report(
        `What Cupel has not taken is kept in ${kept.folder}, for the next client to send.`,
      );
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
