import { meanOfKnown } from "../collections.js";
import { quantileOfSorted } from "../statistics/summary.js";

/** In milliseconds. `null` when no latency is known. */
export interface LatencyProfile {
  count: number;
  mean: number | null;
  p50: number | null;
  p90: number | null;
  p95: number | null;
  p99: number | null;
  max: number | null;
}

export function latencyProfile(latencies: ArrayLike<number>): LatencyProfile {
  const sorted = new Float64Array(latencies).filter(Number.isFinite).sort();
  const at = (share: number): number | null => (sorted.length === 0 ? null : quantileOfSorted(sorted, share));
  return {
    count: sorted.length,
    mean: meanOfKnown(sorted),
    p50: at(0.5),
    p90: at(0.9),
    p95: at(0.95),
    p99: at(0.99),
    max: at(1),
  };
}
