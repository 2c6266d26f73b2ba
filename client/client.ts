import type { Severity } from "../schemas/log/records.js";
import { CupelApi } from "./api.js";
import { bridgeChannel, type ToEvent } from "./bridge.js";
import { describeError } from "./exceptions.js";
import { checkObject, misuse } from "./misuse.js";
import { resolveSettings, type ClientOptions, type Context, type EventOptions } from "./options.js";
import type { MetricKind, MetricOptions, Settings } from "./options.js";
import { watchProcessEnd, watchSigterm } from "./process-end.js";
import { Recorder } from "./recorder.js";
import { Run, type RunHandle, type RunOptions } from "./run.js";
import type { ClientStats } from "./sender.js";

const USUAL_WAIT_MS = 30_000;

/** Records metrics and events in the background. No method throws, and no promise rejects, but those of `api`. */
export class CupelClient {
  readonly api: CupelApi;
  readonly #settings: Settings;
  readonly #recorder: Recorder;
  readonly #openRuns = new Set<Run>();
  readonly #subscriptions: (() => void)[] = [];
  readonly #onSigterm = (isDying: boolean): void => this.#saveAfterSigterm(isDying);
  #stopWatchingSigterm?: () => void;
  #crash?: { error: unknown };
  #stopping?: Promise<boolean>;

  constructor(options: ClientOptions = {}) {
    this.#settings = resolveSettings(options ?? {});
    this.#recorder = new Recorder(this.#settings);
    this.#recorder.problems.guard(() => checkObject("createClient", "options", options));
    this.api = new CupelApi(this.#settings);
    if (this.#recorder.isOff) return;
    this.#recorder.event(
      "createClient",
      "session.start",
      () => ({ platform: process.platform, sdk_version: "cupel-node" }) as EventOptions,
    );
    const unwatch = watchProcessEnd({
      beforeExit: () => void this.#stop(this.#settings.exitTimeoutMs, true),
      crashed: (error) => this.#noteCrash(error),
      exit: (code) => {
        this.#endSession(code);
        this.#recorder.sender.sendNow();
        this.#recorder.close();
      },
    });
    this.#subscriptions.push(unwatch);
  }

  get sessionId(): string {
    return this.#recorder.sessionId;
  }

  get stats(): ClientStats {
    return this.#recorder.sender.stats;
  }

  record(name: string, value: number, options?: MetricOptions & { kind?: MetricKind }): void {
    // A `kind` among the options is encoded with them.
    this.#recorder.metric("record", name, "gauge", value, options);
  }

  increment(name: string, amount: number | MetricOptions = 1, options?: MetricOptions): void {
    if (typeof amount === "object") this.#recorder.metric("increment", name, "counter", 1, amount);
    else this.#recorder.metric("increment", name, "counter", amount, options);
  }

  gauge(name: string, value: number, options?: MetricOptions): void {
    this.#recorder.metric("gauge", name, "gauge", value, options);
  }

  histogram(name: string, value: number, options?: MetricOptions): void {
    this.#recorder.metric("histogram", name, "histogram", value, options);
  }

  /** Records how many milliseconds `work` or its promise took. Its result or its error passes through. */
  measure<Result>(name: string, work: () => Result, options?: MetricOptions): Result {
    if (!this.#recorder.isCallable("measure", work)) return undefined as Result;
    const began = performance.now();
    const done = (): void =>
      this.#recorder.metric("measure", name, "histogram", performance.now() - began, options);
    let result: Result | undefined;
    try {
      result = work();
      return result instanceof Promise ? (result.finally(done) as Result) : result;
    } finally {
      if (!(result instanceof Promise)) done();
    }
  }

  event(name: string | string[], options?: EventOptions): void {
    this.#recorder.event("event", name, () => options);
  }

  /** An event that has only metadata. */
  log(name: string, metadata?: Record<string, unknown>, severity: Severity = "info"): void {
    this.#recorder.event("log", name, () => ({ metadata, severity }));
  }

  /** Reports an error, and sends it without waiting for the batch to fill. A user's error is only a warning. */
  logException(error: unknown, severity?: Severity): void {
    this.#recorder.event("logException", "session.exception", () => {
      const metadata = describeError(error);
      return { metadata, severity: severity ?? (metadata.user_error ? "warning" : "error") };
    });
    if (!this.#recorder.isOff) this.#recorder.sender.wakeIn(0);
  }

  /** Reports an error, fails the open runs, and stops. */
  logFatalException(error: unknown, timeoutMs = USUAL_WAIT_MS): Promise<boolean> {
    this.#crash = { error };
    return this.stop(this.#timeout("logFatalException", timeoutMs));
  }

  /** Runs `work` so that all it records, across awaits too, carries `context`. */
  withContext<Result>(context: Context, work: () => Result): Result {
    return this.#recorder.within("withContext", context, work);
  }

  /** Makes an event of each message on a `diagnostics_channel`. Returns the way to stop that. */
  bridge(channelName: string, toEvent?: ToEvent): () => void {
    const recorder = this.#recorder;
    const subscribe = (): (() => void) => bridgeChannel(recorder, channelName, toEvent);
    const unsubscribe = recorder.isOff ? undefined : recorder.problems.guard(subscribe);
    if (unsubscribe !== undefined) this.#subscriptions.push(unsubscribe);
    return () => unsubscribe?.();
  }

  startRun(options?: RunOptions): Run {
    this.#recorder.problems.guard(() => checkObject("startRun", "options", options));
    const run = new Run(this.#recorder, options ?? {}, (ended) => this.#openRuns.delete(ended));
    Run.start(run, options ?? {});
    this.#openRuns.add(run);
    this.#watchSigterm();
    return run;
  }

  /** Logs to the run that gave this `handle`. The end of this process does not end that run. */
  joinRun(handle: RunHandle): Run {
    if (typeof handle?.id !== "string")
      this.#recorder.problems.report(misuse("joinRun", '"handle"', handle, "a run's handle"));
    this.#watchSigterm();
    return new Run(this.#recorder, handle ?? {}, () => this.#recorder.sender.wakeIn(0));
  }

  /** Sends what has been recorded so far. False if it was not all delivered in time. */
  flush(timeoutMs = USUAL_WAIT_MS): Promise<boolean> {
    const millis = this.#timeout("flush", timeoutMs);
    return this.#recorder.withArtifacts(this.#recorder.sender.flush(millis), millis);
  }

  /** Like `flush`, but also waits for whatever is recorded meanwhile. */
  waitUntilDrained(timeoutMs = USUAL_WAIT_MS): Promise<boolean> {
    const millis = this.#timeout("waitUntilDrained", timeoutMs);
    return this.#recorder.withArtifacts(this.#recorder.sender.drain(millis), millis);
  }

  /** Ends the open runs and the session, and sends what is left. With a spool that was named, it does not wait out an outage. */
  stop(timeoutMs = USUAL_WAIT_MS): Promise<boolean> {
    // The usual folder may vanish with a container.
    const hasNamedSpool = Boolean(this.#settings.spoolDir && this.#recorder.sender.backlog.spool);
    return this.#stop(this.#timeout("stop", timeoutMs), hasNamedSpool);
  }

  #timeout(call: string, given: unknown): number {
    if (typeof given === "number") return given;
    this.#recorder.problems.report(misuse(call, '"timeoutMs"', given, "a number of milliseconds"));
    return USUAL_WAIT_MS;
  }

  #stop(timeoutMs: number, givesUpOnFailure: boolean): Promise<boolean> {
    if (this.#stopping !== undefined) return this.#stopping;
    const recorder = this.#recorder;
    this.#endSession(Number(process.exitCode ?? 0));
    const drained = recorder.sender.drain(timeoutMs, givesUpOnFailure);
    this.#stopping = recorder.withArtifacts(drained, timeoutMs, givesUpOnFailure).finally(() => {
      recorder.close();
      this.#stopWatchingSigterm?.();
      for (const unsubscribe of this.#subscriptions) unsubscribe();
    });
    return this.#stopping;
  }

  /** Only once there is a run, since a listener makes SIGTERM wait for the event loop. */
  #watchSigterm(): void {
    if (this.#settings.handleSigterm && !this.#recorder.isOff)
      this.#stopWatchingSigterm = watchSigterm(this.#onSigterm);
  }

  #saveAfterSigterm(isDying: boolean): void {
    const recorder = this.#recorder;
    for (const run of this.#openRuns) Run.markKilled(run);
    recorder.sender.sendNow();
    if (isDying) recorder.close();
    else recorder.uploader.spill();
  }

  #noteCrash(error: unknown): void {
    const isHandled = process.listenerCount("uncaughtException") > 0;
    if (isHandled) this.logException(error);
    else this.#crash = { error };
  }

  #endSession(exitCode: number): void {
    if (this.#crash !== undefined) this.logException(this.#crash.error, "critical");
    for (const run of this.#openRuns) {
      if (this.#crash !== undefined) run.fail(this.#crash.error);
      else if (exitCode !== 0) run.fail(`The process ended with code ${exitCode}.`);
      else run.finish();
    }
    this.event("session.end", { metadata: { dropped: this.stats.dropped } });
    this.#recorder.isOff = true;
  }
}

export function createClient(options?: ClientOptions): CupelClient {
  return new CupelClient(options);
}

/** Sends what earlier processes left in the spool. False after `timeoutMs` without progress. */
export async function sendSpool(options: ClientOptions = {}, timeoutMs = USUAL_WAIT_MS): Promise<boolean> {
  const recorder = new Recorder(resolveSettings(options));
  const { sender } = recorder;
  let isSent: boolean;
  let before: number;
  do {
    before = sender.stats.spooled;
    isSent = await recorder.withArtifacts(sender.drain(timeoutMs), timeoutMs);
  } while (!isSent && sender.stats.spooled < before);
  recorder.close();
  return isSent;
}
