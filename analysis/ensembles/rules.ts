// The decisions of an ensemble, which a replay and a live ensemble share.
import { ensembleExecutions } from "../../schemas/ensembles.js";
import { checkedChoice, checkedCount, checkedNumber, checkedPositive } from "../settings.js";
import { type Ballot, ROUNDING, UNDECIDED, type Verdict, type Vote } from "./ballot.js";
import { voteFor, type VoteOptions } from "./votes.js";

export interface ExecutionOptions extends VoteOptions {
  execution?: (typeof ensembleExecutions)[number];
  /** A vote among fewer answers is undecided. */
  min_responses?: number;
  min_consensus?: number;
  hedge_delay_ms?: number;
  confidence_threshold?: number;
  early_stop_threshold?: number;
  /** A call that takes longer has failed. */
  timeout_ms?: number;
}

export interface Rules {
  execution: (typeof ensembleExecutions)[number];
  /** How long after one model the next starts, unless the first has ended by then. */
  startDelay: number;
  timeout: number;
  /** Is asked after each answer. A verdict ends the query. */
  settle?: (ballots: Ballot[]) => Verdict | undefined;
  /** For a query that was never settled. */
  vote: Vote;
}

function agreement(vote: Vote, enough: number): Rules["settle"] {
  return (ballots) => {
    // One answer always agrees with itself.
    if (ballots.length < 2) return undefined;
    const verdict = vote(ballots);
    return verdict.answer !== null && verdict.consensus >= enough - ROUNDING ? verdict : undefined;
  };
}

export function rulesFor(options: ExecutionOptions, models: number, count: Vote = voteFor(options)): Rules {
  const execution = checkedChoice("execution", options.execution ?? "parallel", ensembleExecutions);
  const quorum = checkedCount("min_responses", options.min_responses ?? 1, 1, models);
  const vote: Vote = (ballots) => (ballots.length < quorum ? UNDECIDED : count(ballots));
  const timeout =
    options.timeout_ms === undefined ? Infinity : checkedPositive("timeout_ms", options.timeout_ms);
  const common = { execution, timeout, vote, startDelay: Infinity };
  switch (execution) {
    case "parallel": {
      const enough = options.early_stop_threshold;
      if (enough === undefined) return { ...common, startDelay: 0 };
      const settle = agreement(vote, checkedNumber("early_stop_threshold", enough, 0, 1));
      return { ...common, startDelay: 0, settle };
    }
    case "sequential": {
      const enough = checkedNumber("min_consensus", options.min_consensus ?? 0.7, 0, 1);
      return { ...common, settle: agreement(vote, enough) };
    }
    case "cascade": {
      const threshold = checkedNumber("confidence_threshold", options.confidence_threshold ?? 0.85, 0, 1);
      const settle: Rules["settle"] = (ballots) =>
        (ballots.at(-1)!.confidence ?? -1) >= threshold ? count(ballots.slice(-1)) : undefined;
      return { ...common, settle };
    }
    case "hedged": {
      const startDelay = checkedNumber("hedge_delay_ms", options.hedge_delay_ms ?? 500, 0);
      return { ...common, startDelay, settle: count };
    }
  }
}
