import type { Execution } from "./execution.js";
import { latencyProfile, type LatencyProfile } from "./latency.js";
import type { Call, Recording } from "./recording.js";

export interface EnsembleScore {
  queries: number;
  undecided: number;
  /** Queries whose winner the tie rule picked. */
  ties: number;
  /** Queries with an expected answer. Accuracy is over these, and an undecided one is wrong. */
  labelled: number;
  correct: number;
  accuracy: number | null;
  /** Over the decided queries. */
  mean_consensus: number | null;
  calls: number;
  /** The total. */
  cost_usd: number;
  cost_per_query_usd: number;
  latency: LatencyProfile;
}

export interface Playback {
  score: EnsembleScore;
  /** For each query, 1 if the ensemble was right. */
  right: Uint8Array;
}

/** Plays every query with the models at `places`. */
export function playBack({ queries, labelled }: Recording, places: number[], execute: Execution): Playback {
  const right = new Uint8Array(queries.length);
  const latencies = new Float64Array(queries.length);
  const totals = { undecided: 0, ties: 0, correct: 0, calls: 0, cost_usd: 0 };
  let consensus = 0;

  queries.forEach((query, index) => {
    const asked: Call[] = [];
    for (const place of places) {
      const call = query.calls[place];
      if (call !== undefined) asked.push(call);
    }
    const { verdict, cost, latency, calls } = execute(asked);
    latencies[index] = calls === 0 ? NaN : latency;
    right[index] = Number(verdict.answer === query.expected);
    totals.undecided += Number(verdict.answer === null);
    totals.ties += Number(verdict.tied);
    totals.correct += right[index];
    totals.calls += calls;
    totals.cost_usd += cost;
    consensus += verdict.consensus;
  });

  const decided = queries.length - totals.undecided;
  const score = {
    queries: queries.length,
    labelled,
    ...totals,
    accuracy: labelled === 0 ? null : totals.correct / labelled,
    mean_consensus: decided === 0 ? null : consensus / decided,
    cost_per_query_usd: totals.cost_usd / queries.length,
    latency: latencyProfile(latencies),
  };
  return { score, right };
}
