import { randomUUID } from "node:crypto";
import { describeError } from "./exceptions.js";
import { mergeContexts, type Chunk, type Context, type EventOptions, type Tags } from "./options.js";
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
  return typeof at === "number" ? at : at?.step;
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
    this.id = String(id ?? randomUUID());
    const own = { run_id: this.id, experiment_id, tags };
    this.#context = recorder.problems.guard(() => mergeContexts(recorder.context, own)) ?? {
      run_id: this.id,
    };
    this.#event("run.start", () => ({ metadata: { name, config, goals } }));
  }

  /** Nested names are joined with "/". With no step, it is the one after the last. */
  log(values: Record<string, unknown>, at?: AtStep | number): void {
    if (this.recorder.isOff) return;
    try {
      const step = stepOf(at) ?? this.#nextStep;
      if (!Number.isSafeInteger(step) || step < 0) throw new Error('"step" must be a whole number from 0.');
      this.#nextStep = step + 1;
      const notes: [string, unknown][] = [];
      this.#logUnder("", values, { step }, notes, 0);
      if (notes.length > 0)
        this.#event("run.note", () => ({ step, metadata: { values: Object.fromEntries(notes) } }));
    } catch (error) {
      this.recorder.drop(error);
    }
  }

  /** This worker's share of a step. Cupel reduces it together with the other workers' shares. */
  logChunks(name: string, chunks: Chunk[], at: AtStep | number): void {
    this.#event(name, () => ({ step: stepOf(at), chunks }));
  }

  /** Adds to the configuration. */
  configure(config: Record<string, unknown>): void {
    this.#event("run.config", () => ({ metadata: { config } }));
  }

  checkpoint(path: string, at?: AtStep | number): void {
    this.#event("run.checkpoint", () => ({ step: stepOf(at), metadata: { checkpoint: path } }));
  }

  /** Says that training carries on from a checkpoint, so steps may come again. */
  restore(path: string, at?: AtStep | number): void {
    this.#event("run.restore", () => {
      const step = stepOf(at);
      if (step !== undefined) this.#nextStep = step + 1;
      return { step, metadata: { checkpoint: path } };
    });
  }

  pause(reason?: string): void {
    this.#event("run.pause", () => ({ metadata: { reason } }));
  }

  resume(): void {
    this.#event("run.resume", () => ({}));
  }

  /** Runs `work` so that everything that the client records in it belongs to this run. */
  within<Result>(work: () => Result): Result {
    return this.recorder.within(this.#context, work);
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
      if (isNumeric) this.recorder.metric(prefix + key, "gauge", value, at, this.#context);
      else if (isNested(value) && depth < MAX_NESTING)
        this.#logUnder(`${prefix}${key}/`, value, at, notes, depth + 1);
      else if (value != null) notes.push([prefix + key, value]);
    }
  }

  #end(name: string, describe: () => EventOptions): void {
    if (this.#hasEnded) return;
    this.#hasEnded = true;
    this.#event(name, describe);
    this.onEnd(this);
  }

  #event(name: string, describe: () => EventOptions): void {
    this.recorder.event(name, describe, this.#context);
  }
}
