import { rankingMethods, voteStrategies } from "../../schemas/ensembles.js";
import { checkedChoice, checkedNumber } from "../settings.js";
import {
  type Ballot,
  ballotOf,
  credit,
  leaderOf,
  type ModelAnswer,
  ROUNDING,
  type Tally,
  UNDECIDED,
  type Verdict,
  verdictOf,
  type Vote,
} from "./ballot.js";
import { type AnswerNormalization, answerNormalizer } from "./normalization.js";
import { bordaCount, instantRunoff } from "./ranked-choice.js";
import { answerSimilarity, type SimilarityMetric } from "./similarity.js";

export interface VoteOptions {
  strategy?: (typeof voteStrategies)[number];
  normalization?: AnswerNormalization;
  similarity_metric?: SimilarityMetric;
  similarity_threshold?: number;
  ranking_method?: (typeof rankingMethods)[number];
}

function headCount(ballots: readonly Ballot[]): Tally[] {
  const tallies: Tally[] = [];
  for (const ballot of ballots) credit(tallies, ballot.answer, 1, ballot);
  return tallies;
}

const majority: Vote = (ballots) => verdictOf(headCount(ballots), ballots.length);

const weighted: Vote = (ballots) => {
  const tallies = headCount(ballots);
  let total = 0;
  for (const tally of tallies) {
    tally.score = tally.confidence;
    total += tally.confidence;
  }
  return verdictOf(tallies, total);
};

/** A model that states no confidence never outbids one that does. */
const bestConfidence: Vote = (ballots) => {
  const tallies = headCount(ballots);
  for (const tally of tallies) {
    tally.score = 0;
    for (const { answer, confidence = 0 } of ballots) {
      if (answer === tally.answer) tally.score = Math.max(tally.score, confidence);
    }
  }
  return verdictOf(tallies, 1);
};

const unanimous: Vote = (ballots) => {
  const { answer } = ballots[0];
  return ballots.every((ballot) => ballot.answer === answer)
    ? { answer, consensus: 1, tied: false }
    : UNDECIDED;
};

/** Joins answers through any chain of similar pairs, so the clusters do not depend on order. */
function clustersOf(tallies: Tally[], areSimilar: (first: string, second: string) => boolean): Tally[][] {
  const clusters: Tally[][] = [];
  const loose = [...tallies];
  while (loose.length > 0) {
    const cluster = [loose.pop()!];
    for (const member of cluster) {
      for (let index = loose.length - 1; index >= 0; index--) {
        if (areSimilar(member.answer, loose[index].answer)) cluster.push(...loose.splice(index, 1));
      }
    }
    clusters.push(cluster);
  }
  return clusters;
}

/** The largest cluster wins, and its commonest answer speaks for it. */
function semanticSimilarity(options: VoteOptions): Vote {
  const similarity = answerSimilarity(options.similarity_metric);
  const threshold = checkedNumber("similarity_threshold", options.similarity_threshold ?? 0.85, 0, 1);
  const areSimilar = (first: string, second: string): boolean =>
    similarity(first, second) >= threshold - ROUNDING;
  return (ballots) => {
    const merged = clustersOf(headCount(ballots), areSimilar).map((cluster) => ({
      answer: leaderOf(cluster).answer,
      score: cluster.reduce((total, tally) => total + tally.score, 0),
      confidence: cluster.reduce((total, tally) => total + tally.confidence, 0),
    }));
    return verdictOf(merged, ballots.length);
  };
}

function rankedChoice(options: VoteOptions): Vote {
  const method = checkedChoice("ranking_method", options.ranking_method ?? "instant_runoff", rankingMethods);
  return method === "instant_runoff" ? instantRunoff : bordaCount;
}

/** The vote that it gives needs at least one ballot. */
export function voteFor(options: VoteOptions): Vote {
  const strategy = checkedChoice("strategy", options.strategy ?? "majority", voteStrategies);
  if (strategy === "semantic_similarity") return semanticSimilarity(options);
  if (strategy === "ranked_choice") return rankedChoice(options);
  return { majority, weighted, best_confidence: bestConfidence, unanimous }[strategy];
}

/** Decides one query. The order of the responses does not matter. */
export function ensembleVote(responses: readonly ModelAnswer[], options: VoteOptions = {}): Verdict {
  const vote = voteFor(options);
  const normalize = answerNormalizer(options.normalization);
  const ballots = responses.flatMap((response) => ballotOf(response, normalize) ?? []);
  // Adding confidences in a fixed order keeps even the last digit of the consensus the same.
  ballots.sort((a, b) => (a.confidence ?? 1) - (b.confidence ?? 1) || (a.answer < b.answer ? -1 : 1));
  return { ...(ballots.length === 0 ? UNDECIDED : vote(ballots)) };
}
