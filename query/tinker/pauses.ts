import type { Session } from "../../schemas/tinker.js";
import { SECOND, type Micros } from "../../schemas/common/time.js";

export type QueueChange = [time: Micros, arrival: Micros, requestId: string, state: string];

interface Pause {
  state: string;
  from: Micros;
  to: Micros;
}

/**
 * A pause lasts until its request's next change. A request that ends while paused reports none, so its pause
 * lasts until any request is active, or until the session's last event.
 */
function pausesOf(changes: QueueChange[], end: Micros): Pause[] {
  const pauses: Pause[] = [];
  const nextOfRequest = new Map<string, Micros>();
  let nextActive = end;
  for (const [time, , requestId, state] of changes.toReversed()) {
    if (state.startsWith("paused"))
      pauses.push({ state, from: time, to: nextOfRequest.get(requestId) ?? nextActive });
    if (state === "active") nextActive = time;
    nextOfRequest.set(requestId, time);
  }
  return pauses.reverse();
}

/** Requests wait side by side, so time under several pauses counts once. */
function coveredSeconds(pauses: Pause[]): number {
  let covered = 0;
  let reached = -Infinity;
  for (const { from, to } of pauses) {
    covered += Math.max(0, to - Math.max(from, reached));
    reached = Math.max(reached, to);
  }
  return covered / SECOND;
}

/** `changes` are in order of time. */
export function pausedSeconds(changes: QueueChange[], end: Micros): Session["paused_seconds"] {
  const pauses = pausesOf(changes, end);
  return {
    rate_limit: coveredSeconds(pauses.filter(({ state }) => state === "paused_rate_limit")),
    capacity: coveredSeconds(pauses.filter(({ state }) => state === "paused_capacity")),
    total: coveredSeconds(pauses),
  };
}
