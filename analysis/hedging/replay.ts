import { CupelError } from "../../schemas/common/errors.js";
import { groupedBy } from "../collections.js";
import { latencyProfile, type LatencyProfile } from "../ensembles/latency.js";
import { type Random, seededRandom } from "../random.js";
import { type DelayOptions, FEWEST_REQUESTS, planDelays, type TimedRequest, workloadOf } from "./delays.js";

export interface HedgingOptions extends DelayOptions {
  seed?: number;
}

export interface HedgingEffect {
  requests: number;
  /** The median delay, where it varies. */
  delay_ms: number | null;
  /** As recorded, without hedging. */
  baseline: LatencyProfile;
  latency: LatencyProfile;
  /** As a share of the baseline's p99. */
  p99_reduction: number;
  extra_requests: number;
  extra_request_rate: number;
  /** Hedges that answered before the first request did. */
  hedge_wins: number;
}

export interface HedgingReplay extends HedgingEffect {
  strategy: string;
  /** What a live `hedge` takes to do the same, with the delays that were worked out here. */
  configuration: DelayOptions & Required<Pick<DelayOptions, "strategy">>;
  /** Latencies that were negative or not finite. */
  skipped: number;
  workloads: (HedgingEffect & { workload: string })[];
  assumptions: string[];
}

interface HedgedRequest {
  primary: number;
  delay: number;
  latency: number;
}

/** Hedges are drawn from nearby requests: in a slow hour, a hedge is slow too. */
const NEIGHBOURS = 100;
const MOST_WORKLOADS = 1000;

const ASSUMPTIONS = [
  "The recorded requests were not hedged.",
  "A request that is unanswered after the delay is sent once more, and the first reply is used.",
  `A hedge takes as long as another request of the same workload, drawn at random from the ${NEIGHBOURS} before and the ${NEIGHBOURS} after. If a request is slow because of what it asks, the real gain is smaller.`,
  "Hedges never fail, and their extra load slows nothing down.",
];

function hedge(workload: Omit<HedgedRequest, "latency">[], random: Random): HedgedRequest[] {
  return workload.map(({ primary, delay }, index) => {
    const first = Math.max(0, index - NEIGHBOURS);
    const last = Math.min(workload.length - 1, index + NEIGHBOURS);
    // Every request draws, hedged or not, so that strategies with one seed meet the same luck.
    const drawn = first + Math.floor(random() * (last - first));
    const backup = workload[drawn >= index ? drawn + 1 : drawn]?.primary ?? primary;
    return { primary, delay, latency: Math.min(primary, delay + backup) };
  });
}

function effectOf(requests: HedgedRequest[]): HedgingEffect {
  const baseline = latencyProfile(requests.map(({ primary }) => primary));
  const latency = latencyProfile(requests.map((request) => request.latency));
  const extra = requests.filter(({ primary, delay }) => primary > delay).length;
  return {
    requests: requests.length,
    delay_ms: latencyProfile(requests.map(({ delay }) => delay)).p50,
    baseline,
    latency,
    p99_reduction: baseline.p99 ? 1 - latency.p99! / baseline.p99 : 0,
    extra_requests: extra,
    extra_request_rate: extra / requests.length,
    hedge_wins: requests.filter((request) => request.latency < request.primary).length,
  };
}

/** What hedging would have done to recorded latencies, which are in milliseconds and in order of time. */
export function replayHedging(
  recorded: readonly (number | TimedRequest)[],
  options: HedgingOptions = {},
): HedgingReplay {
  const requests = recorded
    .map((request) => (typeof request === "number" ? { latency_ms: request } : request))
    .filter(({ latency_ms }) => Number.isFinite(latency_ms) && latency_ms >= 0);
  if (requests.length < FEWEST_REQUESTS) {
    throw new CupelError(
      "not_enough_data",
      `A hedging replay needs at least ${FEWEST_REQUESTS} latencies, and there are ${requests.length}. Record more or widen the range.`,
    );
  }
  const { delays, assumption } = planDelays(requests, options);
  const planned = requests.map((request, index) => ({
    primary: request.latency_ms,
    delay: delays[index],
    workload: workloadOf(request),
  }));
  const workloads = groupedBy(planned, ({ workload }) => workload);
  if (workloads.length > MOST_WORKLOADS) {
    throw new CupelError(
      "query_too_costly",
      `There are ${workloads.length} workloads, and the limit is ${MOST_WORKLOADS}. Use a tag with fewer values.`,
    );
  }
  const random = seededRandom(options.seed ?? 0);
  const hedged = workloads.map(([, group]) => hedge(group, random));
  const hasWorkloads = workloads.some(([name]) => name !== "");
  const { strategy = "percentile", percentile, history } = options;
  const found = {
    fixed: { delay_ms: delays[0] },
    percentile: { delay_ms: delays[0] },
    adaptive: { percentile, history },
    per_workload: {
      percentile,
      delays_ms: Object.fromEntries(workloads.map(([name, [{ delay }]]) => [name, delay])),
    },
  };
  return {
    strategy,
    configuration: { strategy, ...found[strategy] },
    ...effectOf(hedged.flat()),
    skipped: recorded.length - requests.length,
    workloads: hasWorkloads
      ? workloads.map(([workload], index) => ({ workload, ...effectOf(hedged[index]) }))
      : [],
    assumptions: [assumption, ...ASSUMPTIONS],
  };
}
