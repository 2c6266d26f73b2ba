import { type Ballot, beats, credit, leaderOf, type Tally, verdictOf, type Vote } from "./ballot.js";

function rankingOf(ballot: Ballot): string[] {
  return ballot.ranking ?? [ballot.answer];
}

function firstChoices(ballots: readonly Ballot[], standing?: string[]): Tally[] {
  const tallies: Tally[] = [];
  for (const ballot of ballots) {
    const choice = rankingOf(ballot).find((answer) => standing?.includes(answer) ?? true);
    if (choice !== undefined) credit(tallies, choice, 1, ballot);
  }
  return tallies;
}

/** Drops the weakest answer until one has most of the ballots still in play. */
export const instantRunoff: Vote = (ballots) => {
  let tallies = firstChoices(ballots);
  while (tallies.length > 2) {
    const inPlay = tallies.reduce((total, tally) => total + tally.score, 0);
    if (leaderOf(tallies).score > inPlay / 2) break;
    const weakest = tallies.reduce((last, tally) => (beats(last, tally) ? tally : last));
    const standing = tallies.filter((tally) => tally !== weakest).map(({ answer }) => answer);
    tallies = firstChoices(ballots, standing);
  }
  return verdictOf(tallies, ballots.length);
};

/** Of n candidates, first place earns n − 1 points and each later place one fewer. Unranked earns none. */
export const bordaCount: Vote = (ballots) => {
  const candidates = new Set<string>();
  for (const ballot of ballots) for (const answer of rankingOf(ballot)) candidates.add(answer);
  const topPoints = Math.max(1, candidates.size - 1);
  const tallies: Tally[] = [];
  for (const ballot of ballots) {
    rankingOf(ballot).forEach((answer, place) => credit(tallies, answer, topPoints - place, ballot));
  }
  return verdictOf(tallies, ballots.length * topPoints);
};
