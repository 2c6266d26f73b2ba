import { hedgingStrategies } from "../../schemas/ensembles.js";
import { CupelError, quote } from "../../schemas/common/errors.js";
import { own } from "../../schemas/common/json.js";
import { groupedBy } from "../collections.js";
import { checkedChoice, checkedCount, checkedNumber, listNames } from "../settings.js";
import { quantileOfSorted } from "../statistics/summary.js";

/** Fewer latencies than this say nothing of a tail. */
export const FEWEST_REQUESTS = 10;

export interface TimedRequest {
  latency_ms: number;
  workload?: string;
}

export interface DelayOptions {
  strategy?: (typeof hedgingStrategies)[number];
  /** For `fixed`. */
  delay_ms?: number;
  /** From 0 to 100. */
  percentile?: number;
  /** For `adaptive`: how many earlier requests the percentile is taken over. */
  history?: number;
  /** For `per_workload`. A workload that is not named uses its own percentile. */
  delays_ms?: Record<string, number>;
}

export interface DelayPlan {
  /** For each request, how long to wait before hedging. Infinity for never. */
  delays: number[];
  assumption: string;
}

function percentileOf(requests: TimedRequest[], percentile: number): number {
  const sorted = new Float64Array(requests.map(({ latency_ms }) => latency_ms)).sort();
  return quantileOfSorted(sorted, percentile / 100);
}

function fixedDelays(requests: TimedRequest[], { delay_ms }: DelayOptions): DelayPlan {
  if (delay_ms === undefined) {
    throw new CupelError(
      "invalid_request",
      `The strategy "fixed" needs "delay_ms". Give the wait before a hedge.`,
    );
  }
  const delay = checkedNumber("delay_ms", delay_ms, 0);
  return { delays: requests.map(() => delay), assumption: `Every request is hedged after ${delay} ms.` };
}

function percentileDelays(requests: TimedRequest[], percentile: number): DelayPlan {
  const delay = percentileOf(requests, percentile);
  return {
    delays: requests.map(() => delay),
    assumption: `The delay is p${percentile} of all the recorded latencies, as if that were known in advance.`,
  };
}

function adaptiveDelays(requests: TimedRequest[], percentile: number, options: DelayOptions): DelayPlan {
  const history = checkedCount("history", options.history ?? 200, FEWEST_REQUESTS, 100_000);
  const refresh = Math.ceil(history / 10);
  let delay = Infinity;
  const delays = requests.map((_, index) => {
    if (index >= FEWEST_REQUESTS && (index - FEWEST_REQUESTS) % refresh === 0) {
      delay = percentileOf(requests.slice(Math.max(0, index - history), index), percentile);
    }
    return delay;
  });
  return {
    delays,
    assumption: `The delay is p${percentile} of the last ${history} unhedged latencies, renewed every ${refresh} requests. The first ${FEWEST_REQUESTS} requests are not hedged.`,
  };
}

export function workloadOf(request: TimedRequest): string {
  return request.workload ?? "";
}

function workloadDelays(
  requests: TimedRequest[],
  percentile: number,
  { delays_ms }: DelayOptions,
): DelayPlan {
  const workloads = new Map(groupedBy(requests, workloadOf));
  if (workloads.size === 1 && workloads.has("")) {
    throw new CupelError(
      "not_enough_data",
      `The strategy "per_workload" needs a workload on the requests, and none has one. Tag them.`,
    );
  }
  for (const [name, delay] of Object.entries(delays_ms ?? {})) {
    checkedNumber(`delays_ms.${name}`, delay, 0);
    if (workloads.has(name)) continue;
    throw new CupelError(
      "invalid_request",
      `"delays_ms" names ${quote(name)}, which no request has as its workload. Choose from ${listNames([...workloads.keys()])}.`,
    );
  }
  const delays = new Map(
    [...workloads].map(([name, group]) => [name, own(delays_ms, name) ?? percentileOf(group, percentile)]),
  );
  return {
    delays: requests.map((request) => delays.get(workloadOf(request))!),
    assumption: `A workload without a given delay uses p${percentile} of its own recorded latencies, as if that were known in advance.`,
  };
}

export function planDelays(requests: TimedRequest[], options: DelayOptions): DelayPlan {
  const percentile = checkedNumber("percentile", options.percentile ?? 95, 0, 100);
  switch (checkedChoice("strategy", options.strategy ?? "percentile", hedgingStrategies)) {
    case "fixed":
      return fixedDelays(requests, options);
    case "percentile":
      return percentileDelays(requests, percentile);
    case "adaptive":
      return adaptiveDelays(requests, percentile, options);
    case "per_workload":
      return workloadDelays(requests, percentile, options);
  }
}
