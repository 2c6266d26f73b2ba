import { ensembleExecutions } from "../../schemas/ensembles.js";
import { CupelError } from "../../schemas/common/errors.js";
import { checkedChoice, checkedCount, checkedNumber } from "../settings.js";
import { type Ballot, ROUNDING, UNDECIDED, type Verdict, type Vote } from "./ballot.js";
import type { Call, Recording } from "./recording.js";
import { voteFor, type VoteOptions } from "./votes.js";

export interface ExecutionOptions extends VoteOptions {
  execution?: (typeof ensembleExecutions)[number];
  /** A vote among fewer answers is undecided. */
  min_responses?: number;
  min_consensus?: number;
  hedge_delay_ms?: number;
  confidence_threshold?: number;
}

export interface Outcome {
  verdict: Verdict;
  cost: number;
  /** NaN when a latency that it depends on was not recorded. */
  latency: number;
  calls: number;
}

/** Plays one query, given its calls in the order that the models are asked. */
export type Execution = (calls: Call[]) => Outcome;

function parallel(vote: Vote): Execution {
  return (calls) => {
    const ballots: Ballot[] = [];
    let cost = 0;
    let latency = 0;
    for (const call of calls) {
      cost += call.cost;
      latency = Math.max(latency, call.latency);
      if (call.ballot !== undefined) ballots.push(call.ballot);
    }
    return { verdict: vote(ballots), cost, latency, calls: calls.length };
  };
}

/** Asks one model after another until `settle` gives a verdict. If it never does, all the answers vote. */
function inTurn(vote: Vote, settle: (ballots: Ballot[]) => Verdict | undefined): Execution {
  return (calls) => {
    const ballots: Ballot[] = [];
    let verdict: Verdict | undefined;
    let cost = 0;
    let latency = 0;
    let asked = 0;
    while (verdict === undefined && asked < calls.length) {
      const call = calls[asked++];
      cost += call.cost;
      latency += call.latency;
      if (call.ballot === undefined) continue;
      ballots.push(call.ballot);
      verdict = settle(ballots);
    }
    return { verdict: verdict ?? vote(ballots), cost, latency, calls: asked };
  };
}

function sequential(vote: Vote, options: ExecutionOptions): Execution {
  const enough = checkedNumber("min_consensus", options.min_consensus ?? 0.7, 0, 1);
  return inTurn(vote, (ballots) => {
    // One answer always agrees with itself.
    if (ballots.length < 2) return undefined;
    const verdict = vote(ballots);
    return verdict.answer !== null && verdict.consensus >= enough - ROUNDING ? verdict : undefined;
  });
}

function cascade(vote: Vote, voteAlone: Vote, options: ExecutionOptions): Execution {
  const threshold = checkedNumber("confidence_threshold", options.confidence_threshold ?? 0.85, 0, 1);
  return inTurn(vote, (ballots) => {
    const latest = ballots[ballots.length - 1];
    return latest.confidence !== undefined && latest.confidence >= threshold
      ? voteAlone([latest])
      : undefined;
  });
}

/** Each model starts a delay after the one before, or as soon as that one fails. The first answer wins. */
function hedged(voteAlone: Vote, options: ExecutionOptions): Execution {
  const delay = checkedNumber("hedge_delay_ms", options.hedge_delay_ms ?? 500, 0);
  return (calls) => {
    let winner: Ballot | undefined;
    let answeredAt = Infinity;
    let lastEnd = 0;
    let start = 0;
    let cost = 0;
    let asked = 0;
    while (asked < calls.length && start < answeredAt) {
      const { ballot, latency, cost: price } = calls[asked++];
      const end = Number.isNaN(latency) ? Infinity : start + latency;
      cost += price;
      lastEnd = Math.max(lastEnd, end);
      if (ballot !== undefined && (winner === undefined || end < answeredAt)) {
        winner = ballot;
        answeredAt = end;
      }
      start = ballot === undefined ? Math.min(start + delay, end) : start + delay;
    }
    if (winner === undefined) return { verdict: UNDECIDED, cost, latency: lastEnd, calls: asked };
    return { verdict: voteAlone([winner]), cost, latency: answeredAt, calls: asked };
  };
}

function checkRecorded({ queries }: Recording, field: "confidence" | "latency_ms", user: string): void {
  if (queries.some(({ calls }) => calls.some((call) => Number.isFinite(call?.response[field])))) return;
  throw new CupelError(
    "not_enough_data",
    `"${user}" needs the measurement "${field}", which no response has. Send it with each "ensemble.response".`,
  );
}

export function executionFor(recording: Recording, options: ExecutionOptions): Execution {
  const execution = checkedChoice("execution", options.execution ?? "parallel", ensembleExecutions);
  const quorum = checkedCount("min_responses", options.min_responses ?? 1, 1, recording.models.length);
  const count = voteFor(options);
  const vote: Vote = (ballots) => (ballots.length < quorum ? UNDECIDED : count(ballots));
  if (options.strategy === "best_confidence") checkRecorded(recording, "confidence", options.strategy);
  switch (execution) {
    case "parallel":
      return parallel(vote);
    case "sequential":
      return sequential(vote, options);
    case "cascade":
      checkRecorded(recording, "confidence", execution);
      return cascade(vote, count, options);
    case "hedged":
      checkRecorded(recording, "latency_ms", execution);
      return hedged(count, options);
  }
}
