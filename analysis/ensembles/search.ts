import { ensembleLimits } from "../../schemas/ensembles.js";
import { CupelError } from "../../schemas/common/errors.js";
import { checkedCount } from "../settings.js";
import { executionFor } from "./execution.js";
import { playBack } from "./playback.js";
import { type EnsembleResponse, readRecording, type Recording } from "./recording.js";
import { type EnsembleReplayOptions, type RatedScore, rated } from "./replay.js";

export interface EnsembleSearchOptions extends EnsembleReplayOptions {
  /** The most models in one subset. */
  max_models?: number;
}

export interface EnsembleCandidate extends RatedScore {
  models: string[];
}

export interface EnsembleSearch {
  /** Every subset that was tried, cheapest first. */
  candidates: EnsembleCandidate[];
  /** Those that are more accurate than every cheaper one. */
  frontier: EnsembleCandidate[];
  warnings: string[];
}

function subsetsOf({ models, queries }: Recording, largest: number): number[][] {
  const affordable = Math.floor(ensembleLimits.searched_queries / queries.length);
  const limit = Math.min(ensembleLimits.subsets, affordable);
  const subsets: number[][] = [[]];
  for (const place of models.keys()) {
    subsets.push(...subsets.filter((subset) => subset.length < largest).map((subset) => [...subset, place]));
    if (subsets.length - 1 <= limit) continue;
    throw new CupelError(
      "query_too_costly",
      `${models.length} models make more than ${limit} subsets, the limit for ${queries.length} queries. Name fewer in "models", or lower "max_models".`,
    );
  }
  return subsets.slice(1);
}

/** Sums of the same prices in another order must count as the same cost. */
function roundedCost({ cost_usd }: EnsembleCandidate): number {
  return Number(cost_usd.toPrecision(10));
}

/** Replays every subset of the models on the same queries, for the frontier of cost against accuracy. */
export function searchEnsembles(
  responses: readonly EnsembleResponse[],
  options: EnsembleSearchOptions = {},
): EnsembleSearch {
  const recording = readRecording(responses, options);
  if (recording.labelled === 0) {
    throw new CupelError(
      "not_enough_data",
      `No query has an "expected" answer, so accuracy is unknown. Send it in the metadata of "ensemble.response".`,
    );
  }
  const execute = executionFor(recording, options);
  const largest = checkedCount("max_models", options.max_models ?? recording.models.length);
  const candidates = subsetsOf(recording, largest)
    .map((places) => {
      const models = places.map((place) => recording.models[place]);
      return { models, ...rated(playBack(recording, places, execute).score, models, options) };
    })
    .sort(
      (a, b) => roundedCost(a) - roundedCost(b) || b.correct - a.correct || a.models.length - b.models.length,
    );

  const frontier: EnsembleCandidate[] = [];
  for (const candidate of candidates) {
    if (candidate.correct > (frontier.at(-1)?.correct ?? -1)) frontier.push(candidate);
  }
  return { candidates, frontier, warnings: recording.warnings };
}
