import { CupelError } from "../../schemas/common/errors.js";
import { type Ballot, UNDECIDED, type Verdict } from "./ballot.js";
import type { Call, Recording } from "./recording.js";
import { rulesFor, type ExecutionOptions, type Rules } from "./rules.js";

export interface Outcome {
  verdict: Verdict;
  cost: number;
  /** NaN when a latency that it depends on was not recorded. */
  latency: number;
  calls: number;
}

/** Plays one query, given its calls in the order that the models are asked. */
export type Execution = (calls: Call[]) => Outcome;

function parallel({ vote }: Rules): Execution {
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

/** Asks all at once, and takes the answers as they arrive until they settle the query. */
function untilSettled(rules: Rules): Execution {
  const waitForAll = parallel(rules);
  const arrival = ({ latency }: Call): number => (Number.isNaN(latency) ? Number.MAX_VALUE : latency);
  return (calls) => {
    const outcome = waitForAll(calls);
    const ballots: Ballot[] = [];
    for (const { ballot, latency } of calls.toSorted((one, other) => arrival(one) - arrival(other))) {
      if (ballot === undefined) continue;
      ballots.push(ballot);
      const verdict = rules.settle!(ballots);
      if (verdict !== undefined) return { ...outcome, verdict, latency };
    }
    return outcome;
  };
}

/** Asks one model after another until `settle` gives a verdict. If it never does, all the answers vote. */
function inTurn({ vote, settle }: Rules): Execution {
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
      verdict = settle!(ballots);
    }
    return { verdict: verdict ?? vote(ballots), cost, latency, calls: asked };
  };
}

/** Each model starts a delay after the one before, or as soon as that one fails. The first answer wins. */
function hedged({ settle, startDelay: delay }: Rules): Execution {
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
    return { verdict: settle!([winner])!, cost, latency: answeredAt, calls: asked };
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
  const rules = rulesFor(options, recording.models.length);
  if (options.strategy === "best_confidence") checkRecorded(recording, "confidence", options.strategy);
  if (options.timeout_ms !== undefined) checkRecorded(recording, "latency_ms", "timeout_ms");
  switch (rules.execution) {
    case "parallel":
      if (rules.settle === undefined) return parallel(rules);
      checkRecorded(recording, "latency_ms", "early_stop_threshold");
      return untilSettled(rules);
    case "sequential":
      return inTurn(rules);
    case "cascade":
      checkRecorded(recording, "confidence", rules.execution);
      return inTurn(rules);
    case "hedged":
      checkRecorded(recording, "latency_ms", rules.execution);
      return hedged(rules);
  }
}
