// The state of a run whose processes each report their own. They start and end at different moments.
import type { Micros } from "../../schemas/common/time.js";
import { NO_RANK } from "../../conventions/run-events.js";
import type { RunState } from "../../schemas/runs/runs.js";

/** An event that sets a state. */
export type StateChange = [
  at: Micros,
  arrival: Micros,
  state: RunState,
  reason: string,
  rank: number,
  isStart: 0 | 1,
];

const isUnderWay = (state: RunState): boolean => state === "running" || state === "recovering";

/**
 * The change that decides the state, of those given oldest first. The first failure stands over what the other
 * ranks go on to do, until training begins again. A rank that is merely late with its start does not begin it again,
 * so starts are counted for each rank.
 */
export function decisiveChange(changes: StateChange[]): StateChange | undefined {
  const starts = new Map<number, number>();
  const firstRank = changes.reduce((least, [, , , , rank]) => Math.min(least, rank), Infinity);
  let failures: { change: StateChange; rank: number; attempt: number }[] = [];
  let kill: StateChange | undefined;
  let latest: StateChange | undefined;
  for (const change of changes) {
    const [, , state, , rank, isStart] = change;
    const attempt = (starts.get(rank) ?? 0) + isStart;
    starts.set(rank, attempt);
    if (state === "failed") failures.push({ change, rank, attempt });
    else if (state === "killed") kill ??= change;
    else if (isUnderWay(state)) {
      kill = undefined;
      failures = failures.filter(
        (failure) =>
          ![rank, NO_RANK].includes(failure.rank) && rank !== NO_RANK && attempt <= failure.attempt,
      );
    }
    // The job is not over before its first rank is, nor does it go on after that.
    const isOthers = rank > Math.max(firstRank, 0) && (state === "finished" || latest?.[2] === "finished");
    if (!isOthers || latest === undefined) latest = change;
  }
  return failures[0]?.change ?? kill ?? latest;
}
