import { ensembleConfigurationSchema, type EnsembleConfiguration } from "../../schemas/ensembles.js";
import type { Interval } from "../../schemas/experiments/compare.js";
import { alphaOf, pairedRateDifferenceInterval, rateInterval } from "../statistics/intervals.js";
import { mcNemar } from "../statistics/rate-tests.js";
import { executionFor } from "./execution.js";
import { type EnsembleScore, playBack } from "./playback.js";
import {
  type EnsembleResponse,
  isRight,
  readRecording,
  type Recording,
  type RecordingOptions,
} from "./recording.js";
import type { ExecutionOptions } from "./rules.js";

export interface EnsembleReplayOptions extends RecordingOptions, ExecutionOptions {
  /** The level of the intervals and of the test. */
  confidence?: number;
}

export interface RatedScore extends EnsembleScore {
  /** Wilson's interval. */
  accuracy_interval: Interval | null;
  /** What a live ensemble takes to do the same. */
  configuration: EnsembleConfiguration;
}

/** The most accurate of the ensemble's models, on the same queries. */
export interface BestModelComparison {
  model: string;
  accuracy: number;
  cost_usd: number;
  /** The ensemble's accuracy minus the model's. */
  difference: number;
  confidence_interval: Interval | null;
  only_ensemble_right: number;
  only_model_right: number;
  test: "mcnemar";
  p_value: number;
  significant: boolean;
}

export interface EnsembleReplay extends RatedScore {
  strategy: string;
  execution: string;
  normalization: string;
  models: string[];
  /** `null` when no query has an expected answer. */
  best_single: BestModelComparison | null;
  warnings: string[];
}

export function rated(score: EnsembleScore, models: string[], options: EnsembleReplayOptions): RatedScore {
  return {
    ...score,
    accuracy_interval: rateInterval({ successes: score.correct, n: score.labelled }, options.confidence),
    configuration: ensembleConfigurationSchema.parse({ ...options, models }),
  };
}

/** Of equally accurate models, the cheapest is the one to beat. */
function bestModel({ models, queries }: Recording): { place: number; correct: number; cost: number } {
  const standings = models.map((_, place) => {
    const standing = { place, correct: 0, cost: 0 };
    for (const query of queries) {
      standing.correct += Number(isRight(query, place));
      standing.cost += query.calls[place]?.cost ?? 0;
    }
    return standing;
  });
  return standings.sort((a, b) => b.correct - a.correct || a.cost - b.cost)[0];
}

function compareWithBest(recording: Recording, right: Uint8Array, confidence = 0.95): BestModelComparison {
  const { place, correct, cost } = bestModel(recording);
  const pairs = { onlyFirst: 0, onlySecond: 0, n: recording.labelled };
  recording.queries.forEach((query, index) => {
    const lead = right[index] - Number(isRight(query, place));
    if (lead > 0) pairs.onlyFirst++;
    if (lead < 0) pairs.onlySecond++;
  });
  // Two that never differ give no evidence of a difference.
  const pValue = mcNemar(pairs.onlyFirst, pairs.onlySecond).pValue ?? 1;
  return {
    model: recording.models[place],
    accuracy: correct / pairs.n,
    cost_usd: cost,
    difference: (pairs.onlyFirst - pairs.onlySecond) / pairs.n,
    confidence_interval: pairedRateDifferenceInterval(pairs, confidence),
    only_ensemble_right: pairs.onlyFirst,
    only_model_right: pairs.onlySecond,
    test: "mcnemar",
    p_value: pValue,
    significant: pValue < alphaOf(confidence),
  };
}

/** What an ensemble would have answered, cost and taken, worked out from recorded responses. */
export function replayEnsemble(
  responses: readonly EnsembleResponse[],
  options: EnsembleReplayOptions = {},
): EnsembleReplay {
  const recording = readRecording(responses, options);
  const { score, right } = playBack(
    recording,
    [...recording.models.keys()],
    executionFor(recording, options),
  );
  const isLabelled = recording.labelled > 0;
  const unlabelled = isLabelled ? [] : [`No query has an "expected" answer, so accuracy is unknown.`];
  return {
    strategy: options.strategy ?? "majority",
    execution: options.execution ?? "parallel",
    normalization: options.normalization ?? "lowercase_trim",
    models: recording.models,
    ...rated(score, recording.models, options),
    best_single: isLabelled ? compareWithBest(recording, right, options.confidence) : null,
    warnings: [...unlabelled, ...recording.warnings],
  };
}
