import { randomUUID } from "node:crypto";
import { describeError } from "./exceptions.js";
import { checkObject, checkStep, isObject, misuse } from "./misuse.js";
import type { Chunk, Context, EventOptions, Tags } from "./options.js";
import type { Recorder } from "./recorder.js";

export interface RunOptions {
  /** Left out, a new one is made. An id that exists carries that run on. */
  id?: string;
  name?: string;
  config?: Record<string, unknown>;
  /** Whether lower or higher is better, for metrics whose names do not tell. */
  goals?: Record<string, "min" | "max">;
  experiment_id?: string;
  tags?: Tags;
}

export interface AtStep {
  step?: number;
}

const MAX_NESTING = 16;

function stepOf(at?: AtStep | number): number | undefined {
  // Whatever else was given is passed on, for the check of the step to name.
  return isObject(at) ? (at as AtStep).step : (at as number | undefined);
}

function runIdOf(id: unknown, { problems }: Recorder): string {
  if (typeof id === "string" || typeof id === "number") return String(id);
  if (id != null) problems.report(misuse("startRun", '"id"', id, "a string"));
  return randomUUID();
}

function isNested(value: unknown): value is Record<string, unknown> {
  return (
    typeof value === "object" && value !== null && Object.prototype.toString.call(value) === "[object Object]"
  );
}

/** One training run. Like the client, it never throws. */
export class Run {
  readonly id: string;
  readonly #context: Context;
  #nextStep = 0;
  #hasEnded = false;

  constructor(
    private readonly recorder: Recorder,
    { id, name, config, goals, experiment_id, tags }: RunOptions,
    private readonly onEnd: (run: Run) => void,
  ) {
    this.id = runIdOf(id, recorder);
    const ofRun = recorder.merged("startRun", recorder.context, { run_id: this.id, experiment_id });
    this.#context = recorder.merged("startRun", ofRun, { tags });
    this.#event("startRun", "run.start", () => ({ metadata: { name, config, goals } }));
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
      const notes: [string, unknown][] = [];
      this.#logUnder("", values, { step }, notes, 0);
      if (notes.length > 0)
        this.#event("run.log", "run.note", () => ({ step, metadata: { values: Object.fromEntries(notes) } }));
    } catch (error) {
      this.recorder.drop(error);
    }
  }

  /** This worker's share of a step. Cupel reduces it together with the other workers' shares. */
  logChunks(name: string, chunks: Chunk[], at: AtStep | number): void {
    this.#event("run.logChunks", name, () => {
      if (!Array.isArray(chunks))
        throw misuse("run.logChunks", '"chunks"', chunks, "an array of { weight, metrics }");
      return { step: stepOf(at), chunks };
    });
  }

  /** Adds to the configuration. */
  configure(config: Record<string, unknown>): void {
    this.#event("run.configure", "run.config", () => {
      checkObject("run.configure", "config", config);
      return { metadata: { config } };
    });
  }

  checkpoint(path: string, at?: AtStep | number): void {
    this.#event("run.checkpoint", "run.checkpoint", () => ({
      step: stepOf(at),
      metadata: { checkpoint: path },
    }));
  }

  /** Says that training carries on from a checkpoint, so steps may come again. */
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

  resume(): void {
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
    notes: [string, unknown][],
    depth: number,
  ): void {
    for (const key of Object.keys(values)) {
      const value = values[key];
      const isNumeric = typeof value === "number" || typeof value === "boolean" || typeof value === "bigint";
      if (isNumeric) this.recorder.checkedMetric(prefix + key, "gauge", Number(value), at, this.#context);
      else if (isNested(value) && depth < MAX_NESTING)
        this.#logUnder(`${prefix}${key}/`, value, at, notes, depth + 1);
      else if (value != null) notes.push([prefix + key, value]);
    }
  }

  #end(name: string, describe: () => EventOptions): void {
    if (this.#hasEnded) return;
    this.#hasEnded = true;
    this.#event(name, name, describe);
    this.onEnd(this);
  }

  #event(call: string, name: string, describe: () => EventOptions): void {
    this.recorder.event(call, name, describe, this.#context);
  }
}
