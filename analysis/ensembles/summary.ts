import { pairsOf } from "../collections.js";
import { executionFor } from "./execution.js";
import { latencyProfile, type LatencyProfile } from "./latency.js";
import { type EnsembleScore, playBack } from "./playback.js";
import {
  type EnsembleResponse,
  isRight,
  readRecording,
  type Recording,
  type RecordingOptions,
} from "./recording.js";
import { voteFor } from "./votes.js";

export interface EnsembleMember {
  model: string;
  responses: number;
  failures: number;
  failure_rate: number;
  /** Over the labelled queries that it was asked. A failure is wrong. */
  accuracy: number | null;
  /** The share of its answers that were the majority's. */
  majority_agreement: number | null;
  cost_usd: number;
  latency: LatencyProfile;
}

export interface PairAgreement {
  models: string[];
  /** How many queries both answered. */
  queries: number;
  agreement: number | null;
}

/** The overall figures are those of a majority vote with every model asked at once. */
export interface EnsembleSummary extends EnsembleScore {
  failures: number;
  failure_rate: number;
  models: EnsembleMember[];
  agreement: PairAgreement[];
  warnings: string[];
}

function shareOf(part: number, whole: number): number | null {
  return whole === 0 ? null : part / whole;
}

function majorityAnswers({ queries }: Recording): (string | null)[] {
  const vote = voteFor({ strategy: "majority" });
  return queries.map(({ calls }) => {
    const ballots = calls.map((call) => call?.ballot).filter((ballot) => ballot !== undefined);
    return ballots.length === 0 ? null : vote(ballots).answer;
  });
}

function describeMember(recording: Recording, place: number, majorities: (string | null)[]): EnsembleMember {
  const latencies: number[] = [];
  const totals = { failures: 0, labelled: 0, correct: 0, withMajority: 0, cost: 0 };
  recording.queries.forEach((query, index) => {
    const call = query.calls[place];
    if (call === undefined) return;
    latencies.push(call.latency);
    totals.failures += Number(call.ballot === undefined);
    totals.labelled += Number(query.expected !== undefined);
    totals.correct += Number(isRight(query, place));
    totals.withMajority += Number(call.ballot?.answer === majorities[index]);
    totals.cost += call.cost;
  });
  return {
    model: recording.models[place],
    responses: latencies.length,
    failures: totals.failures,
    failure_rate: totals.failures / latencies.length,
    accuracy: shareOf(totals.correct, totals.labelled),
    majority_agreement: shareOf(totals.withMajority, latencies.length - totals.failures),
    cost_usd: totals.cost,
    latency: latencyProfile(latencies),
  };
}

function agreementOf({ models, queries }: Recording, first: number, second: number): PairAgreement {
  let both = 0;
  let same = 0;
  for (const { calls } of queries) {
    const one = calls[first]?.ballot;
    const other = calls[second]?.ballot;
    if (one === undefined || other === undefined) continue;
    both++;
    same += Number(one.answer === other.answer);
  }
  return { models: [models[first], models[second]], queries: both, agreement: shareOf(same, both) };
}

/** Consensus, cost, latency and failures, overall and for each model, and how often each pair agrees. */
export function summarizeEnsemble(
  responses: readonly EnsembleResponse[],
  options: RecordingOptions = {},
): EnsembleSummary {
  const recording = readRecording(responses, options);
  const places = [...recording.models.keys()];
  const { score } = playBack(recording, places, executionFor(recording, {}));
  const majorities = majorityAnswers(recording);
  const models = places.map((place) => describeMember(recording, place, majorities));
  const failures = models.reduce((total, member) => total + member.failures, 0);
  return {
    ...score,
    failures,
    failure_rate: failures / score.calls,
    models,
    agreement: pairsOf(places).map(([first, second]) => agreementOf(recording, first, second)),
    warnings: recording.warnings,
  };
}
