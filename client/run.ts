import { Artifact } from "./artifacts.js";
import { describeEnvironment, sampleSystem } from "./environment.js";
import { describeError } from "./exceptions.js";
import { findPlace, newRunId, type Place } from "./job.js";
import { checkObject, checkStep, isObject, misuse } from "./misuse.js";
import type { Chunk, Context, EventOptions, Tags } from "./options.js";
import type { Recorder } from "./recorder.js";
import { asNumber, namedArtifacts, plainValues, splitValues } from "./values.js";

export interface RunOptions {
  /** Left out, a new one is made. An id that exists carries that run on. */
  id?: string;
  name?: string;
  config?: object;
  /** Whether lower or higher is better, for metrics whose names do not tell. */
  goals?: Record<string, "min" | "max">;
  experiment_id?: string;
  tags?: Tags;
}

export type RunHandle = Pick<RunOptions, "experiment_id" | "tags"> & { id: string };

export interface AtStep {
  step?: number;
}

const MAX_NESTING = 16;
/** A run that still logs this long after SIGTERM was not stopped by it. */
const SURVIVAL_MS = 600_000;

function stepOf(at?: AtStep | number): number | undefined {
  // Whatever else was given is passed on, for the check of the step to name.
  return isObject(at) ? (at as AtStep).step : (at as number | undefined);
}

function runIdOf(id: unknown, place: Place | undefined, { problems }: Recorder): string {
  if (typeof id === "string" || typeof id === "number") return String(id);
  if (id != null) problems.report(misuse("startRun", '"id"', id, "a string"));
  return newRunId(place, problems);
}

function isNested(value: unknown): value is Record<string, unknown> {
  return Object.prototype.toString.call(value) === "[object Object]" && !(value instanceof Artifact);
}

/** One training run. Like the client, it never throws. */
export class Run {
  readonly id: string;
  /** Without the rank. */
  readonly #shared: Context;
  readonly #context: Context;
  readonly #place?: Place;
  #nextStep = 0;
  #hasEnded = false;
  #killedAt?: number;
  #stopSampling?: () => void;

  constructor(
    private readonly recorder: Recorder,
    { id, experiment_id, tags }: RunHandle | RunOptions,
    private readonly onEnd: (run: Run) => void,
  ) {
    this.#place = recorder.settings.distributed ? findPlace() : undefined;
    this.id = runIdOf(id, this.#place, recorder);
    const ofRun = recorder.merged("startRun", recorder.context, { run_id: this.id, experiment_id });
    this.#shared = recorder.merged("startRun", ofRun, {
      tags: isObject(tags) ? (this.#plain(tags) as Tags) : tags,
    });
    this.#context = recorder.merged("startRun", this.#shared, {
      tags: this.#place && { rank: this.#place.rank },
    });
  }

  /** Plain data, from which `joinRun` in a worker or another process makes this run again. */
  get handle(): RunHandle {
    return { id: this.id, experiment_id: this.#shared.experiment_id, tags: this.#shared.tags };
  }

  /** For the client alone. */
  static start(run: Run, { name, config, goals }: RunOptions): void {
    const { recorder } = run;
    if (recorder.isOff) return;
    const { rank = 0, localRank = 0 } = run.#place ?? {};
    // The ranks of a job run the same code, so one of them describes it.
    const environment = rank === 0 ? describeEnvironment(recorder.settings, recorder.problems) : undefined;
    run.#event("startRun", "run.start", () => ({
      metadata: {
        name,
        config: isObject(config) ? run.#plain(config) : config,
        goals,
        environment,
      },
    }));
    if (localRank > 0) return;
    run.#stopSampling = sampleSystem(recorder.settings, (metric, value) =>
      recorder.checkedMetric(metric, "gauge", value, undefined, run.#context),
    );
  }

  /** For the client alone. The run stays open, since the program may yet save a checkpoint. */
  static markKilled(run: Run): void {
    run.#killedAt = Date.now();
    run.#event("run.kill", "run.kill", () => ({
      severity: "warning",
      metadata: { reason: "The process was sent SIGTERM." },
    }));
  }

  /** Nested names are joined with "/". With no step, it is the one after the last. */
  log(values: Record<string, unknown>, at?: AtStep | number): void {
    if (this.recorder.isOff) return;
    try {
      if (!isObject(values)) throw misuse("run.log", '"values"', values, "an object such as { loss: 0.5 }");
      const given = stepOf(at) ?? this.#nextStep;
      checkStep("run.log", given);
      const step = Number(given);
      this.#nextStep = step + 1;
      if (this.#killedAt !== undefined && Date.now() - this.#killedAt > SURVIVAL_MS) this.resume();
      const others: [string, unknown][] = [];
      this.#logUnder("", values, { step }, others, 0);
      if (others.length > 0) this.#logOthers(others, step);
    } catch (error) {
      this.recorder.drop(error);
    }
  }

  /** Stores a file or a folder with the run. With a name, it also takes an `Artifact`. */
  logArtifact(source: string | Artifact, name?: string): void {
    if (this.recorder.isOff) return;
    try {
      for (const [naming, artifact] of namedArtifacts(source, name))
        this.recorder.artifact(this.id, naming, artifact);
    } catch (error) {
      this.recorder.drop(error);
    }
  }

  /** This worker's share of a step. Cupel reduces it together with the other workers' shares. */
  logChunks(name: string, chunks: Chunk[], at: AtStep | number): void {
    const describe = (): EventOptions => {
      if (!Array.isArray(chunks))
        throw misuse("run.logChunks", '"chunks"', chunks, "an array of { weight, metrics }");
      return { step: stepOf(at), chunks };
    };
    // Without the rank, which would keep the shares apart.
    this.recorder.event("run.logChunks", name, describe, this.#shared);
  }

  /** Adds to the configuration. */
  configure(config: object): void {
    this.#event("run.configure", "run.config", () => {
      checkObject("run.configure", "config", config);
      return { metadata: { config: config && this.#plain(config) } };
    });
  }

  checkpoint(path: string, at?: AtStep | number): void {
    this.#event("run.checkpoint", "run.checkpoint", () => ({
      step: stepOf(at),
      metadata: { checkpoint: path },
    }));
  }

  /** Says that training carries on from a checkpoint, and that the steps after its own are abandoned. */
  restore(path: string, at?: AtStep | number): void {
    this.#event("run.restore", "run.restore", () => {
      const step = stepOf(at);
      checkStep("run.restore", step);
      if (step != null) this.#nextStep = Number(step) + 1;
      return { step, metadata: { checkpoint: path } };
    });
  }

  pause(reason?: string): void {
    this.#event("run.pause", "run.pause", () => ({ metadata: { reason } }));
  }

  /** Says that training goes on, after a pause or a SIGTERM. */
  resume(): void {
    this.#killedAt = undefined;
    this.#event("run.resume", "run.resume", () => ({}));
  }

  /** Runs `work` so that everything that the client records in it belongs to this run. */
  within<Result>(work: () => Result): Result {
    return this.recorder.within("run.within", this.#context, work);
  }

  finish(): void {
    this.#end("run.finish", () => ({}));
  }

  fail(error: unknown): void {
    this.#end("run.fail", () => ({ severity: "error", metadata: describeError(error) }));
  }

  #logUnder(
    prefix: string,
    values: Record<string, unknown>,
    at: AtStep,
    others: [string, unknown][],
    depth: number,
  ): void {
    for (const key of Object.keys(values)) {
      const value = values[key];
      const number = typeof value === "number" ? value : asNumber(value);
      if (number !== undefined) this.recorder.checkedMetric(prefix + key, "gauge", number, at, this.#context);
      else if (isNested(value) && depth < MAX_NESTING)
        this.#logUnder(`${prefix}${key}/`, value, at, others, depth + 1);
      else if (value != null) others.push([prefix + key, value]);
    }
  }

  #logOthers(values: [string, unknown][], step: number): void {
    const { artifacts, notes } = splitValues(values, this.recorder.problems);
    const file = `step-${String(step).padStart(8, "0")}${this.#place?.rank ? `-rank-${this.#place.rank}` : ""}`;
    for (const [name, artifact] of artifacts)
      this.recorder.artifact(this.id, (suffix) => `${name}/${file}${suffix}`, artifact);
    if (notes) this.#event("run.log", "run.note", () => ({ step, metadata: { values: notes } }));
  }

  #plain(values: object): Record<string, unknown> | undefined {
    const { problems } = this.recorder;
    return problems.guard(() => plainValues(values, "the configuration", problems));
  }

  #end(name: string, describe: () => EventOptions): void {
    if (this.#hasEnded) return;
    this.#hasEnded = true;
    this.#stopSampling?.();
    // However a program winds down after SIGTERM, that is why it stopped.
    if (this.#killedAt === undefined) this.#event(name, name, describe);
    else Run.markKilled(this);
    this.onEnd(this);
  }

  #event(call: string, name: string, describe: () => EventOptions): void {
    this.recorder.event(call, name, describe, this.#context);
  }
}
