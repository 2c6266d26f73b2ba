import { ensembleLimits } from "../../schemas/ensembles.js";
import { CupelError, quote } from "../../schemas/common/errors.js";
import type { Json } from "../../schemas/common/json.js";
import type { Micros } from "../../schemas/common/time.js";
import { listNames } from "../settings.js";
import { type Ballot, ballotOf, type ModelAnswer } from "./ballot.js";
import { type AnswerNormalization, answerNormalizer } from "./normalization.js";

/** One `ensemble.response` event. */
export interface EnsembleResponse extends ModelAnswer {
  query_id: string;
  model: string;
  /** The same `query_id` in two experiments is two queries. */
  experiment_id?: string;
  /** The right answer. One response of a query is enough to carry it. */
  expected?: Json;
  latency_ms?: number | null;
  cost_usd?: number | null;
  /** A response with no answer and no ranking has failed too. */
  failed?: boolean;
  /** A live ensemble had its answer, and did not wait for this one. */
  cancelled?: boolean;
  /** Of two responses by one model to one query, the later is used. */
  timestamp?: Micros;
}

export interface Call {
  response: EnsembleResponse;
  /** `undefined` for a failure. */
  ballot: Ballot | undefined;
  /** NaN when it was not recorded. */
  latency: number;
  cost: number;
}

export interface Query {
  expected: string | undefined;
  /** By the model's place in `Recording.models`. */
  calls: (Call | undefined)[];
}

export interface Recording {
  models: string[];
  queries: Query[];
  /** How many queries have an expected answer. */
  labelled: number;
  warnings: string[];
}

export interface RecordingOptions {
  /** In the order that they are asked. Left out, every recorded model, by name. */
  models?: readonly string[];
  normalization?: AnswerNormalization;
  /** A response that took longer is a failure, which ends at this time and is still paid for. */
  timeout_ms?: number;
}

function chooseModels(
  responses: readonly EnsembleResponse[],
  wanted: readonly string[] | undefined,
): string[] {
  if (responses.length === 0) {
    throw new CupelError(
      "not_enough_data",
      `There are no recorded answers. Send "ensemble.response" events with "query_id", "model" and "answer", or widen the range.`,
    );
  }
  const recorded = new Set<string>();
  for (const { model } of responses) recorded.add(model);
  const known = [...recorded].sort();
  const models = [...new Set(wanted ?? known)];
  const unknown = models.find((model) => !recorded.has(model));
  if (unknown !== undefined || models.length === 0) {
    const problem =
      unknown === undefined ? "is empty" : `names ${quote(unknown)}, which has no recorded answer`;
    throw new CupelError("invalid_request", `"models" ${problem}. Choose from ${listNames(known)}.`);
  }
  if (models.length <= ensembleLimits.models) return models;
  throw new CupelError(
    "query_too_costly",
    `There are ${models.length} models, and the limit is ${ensembleLimits.models}. Name fewer in "models".`,
  );
}

function isAmount(value: number | null | undefined): value is number {
  return value != null && value >= 0 && value < Infinity;
}

/** Between equal times the content decides, so that the order of the responses never does. */
function supersedes(response: EnsembleResponse, other: EnsembleResponse): boolean {
  const later = (response.timestamp ?? 0) - (other.timestamp ?? 0);
  return later === 0 ? JSON.stringify(response) < JSON.stringify(other) : later > 0;
}

function warningsAbout(queries: Query[], repeats: number, disputed: number): string[] {
  const counts = { absent: 0, unpriced: 0, untimed: 0, clamped: 0, cancelled: 0 };
  for (const { calls } of queries) {
    for (const call of calls) {
      if (call === undefined) {
        counts.absent++;
        continue;
      }
      const confidence = call.response.confidence ?? 0;
      if (!isAmount(call.response.cost_usd)) counts.unpriced++;
      if (Number.isNaN(call.latency)) counts.untimed++;
      if (confidence < 0 || confidence > 1) counts.clamped++;
      if (call.response.cancelled) counts.cancelled++;
    }
  }
  const findings: [number, string][] = [
    [counts.absent, "Times that a model has no response to a query, and so no vote or cost"],
    [counts.unpriced, `Responses without "cost_usd", counted as free`],
    [counts.untimed, `Responses without "latency_ms", left out of latency`],
    [counts.clamped, `Responses whose "confidence" was moved into the range 0 to 1`],
    [
      counts.cancelled,
      "Responses that a live ensemble cancelled, which count as failures under any settings",
    ],
    [repeats, "Responses left out because the model answered the same query again"],
    [disputed, `Queries whose responses disagree on "expected", where the value that sorts first is used`],
  ];
  return findings.filter(([count]) => count > 0).map(([count, finding]) => `${finding}: ${count}.`);
}

/** Groups responses by query. A query that none of the chosen models was asked is left out. */
export function readRecording(responses: readonly EnsembleResponse[], options: RecordingOptions): Recording {
  const normalize = answerNormalizer(options.normalization);
  const models = chooseModels(responses, options.models);
  const timeout = options.timeout_ms ?? Infinity;
  const places = new Map(models.map((model, place) => [model, place]));
  const experiments = new Map<string, Map<string, Query>>();
  const disputed = new Set<Query>();
  const everyQuery: Query[] = [];
  let repeats = 0;

  function queryOf({ experiment_id = "", query_id }: EnsembleResponse): Query {
    let byId = experiments.get(experiment_id);
    if (byId === undefined) experiments.set(experiment_id, (byId = new Map()));
    let query = byId.get(query_id);
    if (query === undefined) {
      query = { expected: undefined, calls: models.map(() => undefined) };
      byId.set(query_id, query);
      everyQuery.push(query);
    }
    return query;
  }

  for (const response of responses) {
    const query = queryOf(response);
    if (response.expected != null) {
      const expected = normalize(response.expected);
      if (query.expected !== undefined && expected !== query.expected) disputed.add(query);
      if (query.expected === undefined || expected < query.expected) query.expected = expected;
    }
    const place = places.get(response.model);
    if (place === undefined) continue;
    const earlier = query.calls[place];
    if (earlier !== undefined) repeats++;
    if (earlier !== undefined && !supersedes(response, earlier.response)) continue;
    const latency = isAmount(response.latency_ms) ? response.latency_ms : NaN;
    query.calls[place] = {
      response,
      ballot: response.failed || latency > timeout ? undefined : ballotOf(response, normalize),
      latency: Math.min(latency, timeout),
      cost: isAmount(response.cost_usd) ? response.cost_usd : 0,
    };
  }
  const queries = everyQuery.filter(({ calls }) => calls.some((call) => call !== undefined));
  const labelled = queries.filter(({ expected }) => expected !== undefined).length;
  return { models, queries, labelled, warnings: warningsAbout(queries, repeats, disputed.size) };
}

export function isRight({ expected, calls }: Query, place: number): boolean {
  return expected !== undefined && calls[place]?.ballot?.answer === expected;
}
