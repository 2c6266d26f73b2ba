// What a condition is given beside its item, and what it records through it.
import { AsyncLocalStorage } from "node:async_hooks";
import { randomUUID } from "node:crypto";
import { context, trace, TraceFlags } from "@opentelemetry/api";
import { z } from "zod";
import { messageOf } from "../../schemas/common/errors.js";
import type { Json } from "../../schemas/common/json.js";
import { validate } from "../../schemas/common/validation.js";
import { DECISION_EVENT, taskLimits } from "../../schemas/experiments/tasks.js";
import type { EventOptions } from "../options.js";
import { toJson } from "../wire.js";

const usageSchema = z.strictObject({
  model: z.string().optional(),
  provider: z.string().optional(),
  inputTokens: z.int().min(0).optional(),
  outputTokens: z.int().min(0).optional(),
  costUsd: z.number().min(0).optional(),
});
/** One call to a model. Without `costUsd`, Cupel prices its tokens. */
export type Usage = z.input<typeof usageSchema>;

export interface Decision {
  decision: string;
  alternatives?: string[];
  /** From 0 to 1. */
  confidence?: number;
  reasoning?: string;
}

export interface Step {
  id: string;
  parent: string;
  name: string;
  start: number;
  end: number;
  error?: string;
  attributes: Record<string, string | number | undefined>;
}

export interface Note extends Pick<EventOptions, "tags" | "plan_id" | "step_id" | "span_id"> {
  name: string;
  timestamp: number;
}

/** What a task has recorded so far. The harness and the building blocks write here. */
export interface Trail {
  steps: Step[];
  notes: Note[];
  /** The dollars that were stated. */
  cost: number;
  /** Whether some tokens came without a cost. */
  needsPrice: boolean;
}

export interface TaskIdentity {
  experimentId: string;
  condition: string;
  itemId: string;
  repeat: number;
  /** The same for every condition of this item and repeat, and in every run. */
  seed: number;
  traceId: string;
  spanId: string;
  expected: unknown;
  /** What the hook `beforeExperiment` returned. */
  shared: unknown;
}

export interface Task extends Readonly<TaskIdentity> {
  /** From 1. */
  readonly attempt: number;
  /** Aborted when the attempt times out. */
  readonly signal: AbortSignal;
  /** The header that puts another service's spans under this task. */
  readonly traceparent: string;
  usage(usage: Usage): void;
  decide(decision: Decision): void;
  event(name: string, options?: EventOptions): void;
  /** Runs `work` as a span of the task's trace. */
  step<Result>(name: string, work: () => Result | PromiseLike<Result>): Promise<Result>;
}

const place = new AsyncLocalStorage<{ task: Attempt; spanId: string }>();
let lastMicros = 0;

/** Strictly rising, so that records keep their order. */
export function nowMicros(): number {
  return (lastMicros = Math.max(Date.now() * 1000, lastMicros + 1));
}

export function newSpanId(): string {
  return randomUUID().replaceAll("-", "").slice(-16);
}

/** A value as it is recorded: JSON, and cut to text if it is over the limit. */
export function recorded(value: unknown): Json {
  const text = typeof value === "string" ? value : (JSON.stringify(toJson(value)) ?? "null");
  if (text.length <= taskLimits.valueCharacters) return typeof value === "string" ? value : JSON.parse(text);
  return `${text.slice(0, taskLimits.valueCharacters)}… [cut from ${text.length} characters]`;
}

export function textOf(value: unknown): string {
  return typeof value === "string" ? value : (JSON.stringify(toJson(value)) ?? "");
}

export function usageAttributes(usage: Usage): Step["attributes"] {
  return {
    "openinference.span.kind": "LLM",
    "gen_ai.operation.name": "chat",
    "gen_ai.request.model": usage.model,
    "gen_ai.provider.name": usage.provider,
    "gen_ai.usage.input_tokens": usage.inputTokens,
    "gen_ai.usage.output_tokens": usage.outputTokens,
    "gen_ai.usage.cost": usage.costUsd,
  };
}

/** The task that the caller runs in, if any. */
export function currentTask(): Task | undefined {
  return currentAttempt();
}

export function currentAttempt(): Attempt | undefined {
  return place.getStore()?.task;
}

/** One try at a task. Its methods are bound, so that a condition may take them apart. */
export class Attempt implements Task {
  declare readonly experimentId: string;
  declare readonly condition: string;
  declare readonly itemId: string;
  declare readonly repeat: number;
  declare readonly seed: number;
  declare readonly traceId: string;
  declare readonly spanId: string;
  declare readonly expected: unknown;
  declare readonly shared: unknown;
  readonly controller = new AbortController();
  /** How many questions ensembles have been asked. */
  queries = 0;

  constructor(
    identity: TaskIdentity,
    readonly attempt: number,
    readonly trail: Trail,
  ) {
    Object.assign(this, identity);
  }

  get signal(): AbortSignal {
    return this.controller.signal;
  }

  get traceparent(): string {
    return `00-${this.traceId}-${this.#parent}-01`;
  }

  get #parent(): string {
    return place.getStore()?.spanId ?? this.spanId;
  }

  /** Spans that OpenTelemetry's instrumentors start in `work` become children of `spanId`. */
  within<Result>(spanId: string, work: () => Result): Result {
    const parent = { traceId: this.traceId, spanId, traceFlags: TraceFlags.SAMPLED };
    const nested = trace.setSpanContext(context.active(), parent);
    return place.run({ task: this, spanId }, () => context.with(nested, work));
  }

  /** Counts a call toward the budget. */
  charge(given: Usage): void {
    const { costUsd, inputTokens, outputTokens } = validate(usageSchema, given);
    this.trail.cost += costUsd ?? 0;
    if (costUsd === undefined && (inputTokens || outputTokens)) this.trail.needsPrice = true;
  }

  readonly usage = (usage: Usage): void => {
    this.charge(usage);
    const [id, time, name] = [newSpanId(), nowMicros(), usage.model ?? "call"];
    const attributes = usageAttributes(usage);
    this.trail.steps.push({ id, parent: this.#parent, name, start: time, end: time, attributes });
  };

  readonly decide = (decision: Decision): void => this.event(DECISION_EVENT, { metadata: { ...decision } });

  readonly event = (name: string, options?: EventOptions): void => {
    if (this.trail.notes.length >= taskLimits.notes)
      throw new Error(`A task may record ${taskLimits.notes} events, and this one has more.`);
    const fields = toJson(options ?? {}) as object;
    this.trail.notes.push({ span_id: this.#parent, ...fields, name, timestamp: nowMicros() });
  };

  readonly step = async <Result>(
    name: string,
    work: () => Result | PromiseLike<Result>,
    attributes: Step["attributes"] = {},
  ): Promise<Result> => {
    if (this.trail.steps.length >= taskLimits.notes)
      throw new Error(`A task may record ${taskLimits.notes} steps, and this one has more.`);
    const step: Step = {
      id: newSpanId(),
      parent: this.#parent,
      name,
      start: nowMicros(),
      end: 0,
      attributes,
    };
    this.trail.steps.push(step);
    try {
      return await this.within(step.id, work);
    } catch (error) {
      step.error = messageOf(error);
      throw error;
    } finally {
      step.end = nowMicros();
    }
  };
}
