import type { Json } from "../../schemas/common/json.js";

export interface ModelAnswer {
  answer?: Json;
  /** Best first. Only `ranked_choice` reads past the first. */
  ranking?: readonly Json[] | null;
  /** From 0 to 1. */
  confidence?: number | null;
}

export interface Ballot {
  answer: string;
  ranking: string[] | undefined;
  confidence: number | undefined;
}

/** An answer's standing in one vote. */
export interface Tally {
  answer: string;
  /** What the vote ranks by. */
  score: number;
  /** The summed confidence of its voters, which breaks ties. */
  confidence: number;
}

export interface Verdict {
  /** `null` when undecided. */
  answer: string | null;
  consensus: number;
  /** Whether the tie rule was needed to pick the winner. */
  tied: boolean;
}

export type Vote = (ballots: readonly Ballot[]) => Verdict;

export const UNDECIDED: Verdict = { answer: null, consensus: 0, tied: false };

/** Sums that differ by less than this are equal: 0.1 + 0.2 ties with 0.3. */
export const ROUNDING = 1e-9;
const RANKED_PLACES = 100;

/** Gives `undefined` for a response with nothing to vote for. */
export function ballotOf(response: ModelAnswer, normalize: (answer: Json) => string): Ballot | undefined {
  const answer = response.answer ?? response.ranking?.[0];
  if (answer == null) return undefined;
  const { ranking, confidence } = response;
  return {
    answer: normalize(answer),
    ranking: ranking?.length ? [...new Set(ranking.slice(0, RANKED_PLACES).map(normalize))] : undefined,
    confidence:
      confidence == null || Number.isNaN(confidence) ? undefined : Math.min(1, Math.max(0, confidence)),
  };
}

/** A query has few distinct answers, so searching a list is faster than filling a map. */
export function credit(tallies: Tally[], answer: string, score: number, ballot: Ballot): void {
  const confidence = ballot.confidence ?? 1;
  for (const tally of tallies) {
    if (tally.answer !== answer) continue;
    tally.score += score;
    tally.confidence += confidence;
    return;
  }
  tallies.push({ answer, score, confidence });
}

/** The tie rule: score, then summed confidence, then the answer that sorts first. */
export function beats(first: Tally, second: Tally): boolean {
  if (Math.abs(first.score - second.score) > ROUNDING) return first.score > second.score;
  if (Math.abs(first.confidence - second.confidence) > ROUNDING) return first.confidence > second.confidence;
  return first.answer < second.answer;
}

export function leaderOf(tallies: Tally[]): Tally {
  return tallies.reduce((leader, tally) => (beats(tally, leader) ? tally : leader));
}

/** `possible` is the score that would be full consensus. */
export function verdictOf(tallies: Tally[], possible: number): Verdict {
  const winner = leaderOf(tallies);
  const tied = tallies.some((tally) => tally !== winner && winner.score - tally.score <= ROUNDING);
  return {
    answer: winner.answer,
    consensus: possible === 0 ? 0 : Math.min(1, winner.score / possible),
    tied,
  };
}
