// Live hedging: a slow call is made again, and the first answer is used.
import { z } from "zod";
import { FEWEST_REQUESTS } from "../../../analysis/hedging/delays.js";
import { quantileOfSorted } from "../../../analysis/statistics/summary.js";
import { own } from "../../../schemas/common/json.js";
import { validate } from "../../../schemas/common/validation.js";
import { hedgingRequestSchema } from "../../../schemas/ensembles.js";
import type { CupelClient } from "../../client.js";
import { callable, type Awaitable } from "../definition.js";
import { builtFrom } from "../experiment.js";
import { describeFailure } from "../failures.js";
import { currentTask } from "../task.js";
import { Race } from "./race.js";

const MOST_WORKLOADS = 1000;

const optionsSchema = hedgingRequestSchema.partial({ name: true }).extend({
  history: z.int().min(FEWEST_REQUESTS).max(100_000).default(200),
  max_hedges: z.int().min(0).max(10).default(1),
  timeout_ms: z.number().positive().optional(),
  client: z.custom<CupelClient>().optional(),
});
export type HedgeOptions = z.input<typeof optionsSchema>;

type Call<Input, Output> = (input: Input, options: { signal: AbortSignal }) => Awaitable<Output>;
export type Hedged<Input, Output> = (
  input: Input,
  options?: { workload?: string; signal?: AbortSignal },
) => Promise<Output>;

/** The latest latencies of first calls. One that was cancelled took longer than the delay, which is all that matters. */
class History {
  #delay = Infinity;
  #seen = 0;
  readonly #latencies: number[] = [];

  constructor(private readonly settings: z.output<typeof optionsSchema>) {}

  get delay(): number {
    return this.#delay;
  }

  add(latency: number): void {
    const { history, percentile = 95 } = this.settings;
    this.#latencies[this.#seen++ % history] = latency;
    const sinceFirst = this.#seen - FEWEST_REQUESTS;
    if (sinceFirst < 0 || sinceFirst % Math.ceil(history / 10) !== 0) return;
    this.#delay = quantileOfSorted(new Float64Array(this.#latencies).sort(), percentile / 100);
  }
}

/** `options` is the request of a hedging replay, or its reply. */
export function hedge<Input, Output>(
  call: Call<Input, Output>,
  options: HedgeOptions | (Pick<HedgeOptions, "client"> & { configuration: HedgeOptions }) = {},
): Hedged<Input, Output> {
  validate(z.object({ call: callable }), { call });
  const settings = validate(optionsSchema, "configuration" in options ? options.configuration : options);
  const { strategy, delay_ms, delays_ms, max_hedges, timeout_ms: timeout = Infinity } = settings;
  if (strategy === "fixed" && delay_ms === undefined)
    throw new Error('The strategy "fixed" needs "delay_ms".');
  const histories = new Map<string, History>();

  function historyOf(workload: string): History {
    const key =
      strategy === "per_workload" && (histories.has(workload) || histories.size < MOST_WORKLOADS)
        ? workload
        : "";
    if (!histories.has(key)) histories.set(key, new History(settings));
    return histories.get(key)!;
  }

  const hedged: Hedged<Input, Output> = async (input, { workload = "", signal } = {}) => {
    const [task, history, began] = [currentTask(), historyOf(workload), performance.now()];
    const stated = strategy === "adaptive" ? undefined : (own(delays_ms, workload) ?? delay_ms);
    const startDelay = stated ?? history.delay;
    const calls = Array.from(
      { length: 1 + max_hedges },
      () => (signal: AbortSignal) => call(input, { signal }),
    );
    // A refusal is not slowness. It ends the race unless a hedge is out, and is left to the caller's retries.
    const race: Race<Output> = new Race(
      calls,
      { startDelay, timeout, signal: signal ?? task?.signal },
      ({ status }) => status === "ok" || (status === "error" && race.underWay === 0),
    );
    for await (const { place, status, latency } of race.run())
      if (place === 0 && status !== "error") history.add(latency);
    const winner = race.finishes.find(({ status }) => status === "ok");
    const first = race.finishes.find(({ place }) => place === 0)!;
    (task ?? options.client)?.event(`hedging.request.${winner ? "stop" : "exception"}`, {
      tags: { workload: workload || undefined },
      measurements: { duration: performance.now() - began, primary_latency: first.latency },
      metadata: {
        status: winner ? "ok" : "error",
        error: winner ? undefined : describeFailure(first.error),
        hedged: race.finishes.length > 1,
        hedge_won: winner !== undefined && winner !== first,
      },
    });
    if (winner === undefined) throw first.error;
    return winner.value as Output;
  };
  return builtFrom([call, { ...settings, client: undefined }], hedged);
}
