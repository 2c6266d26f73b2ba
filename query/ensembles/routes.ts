import type { FastifyReply } from "fastify";
import type { EnsembleSearchOptions } from "../../analysis/ensembles/index.js";
import { abandonment } from "../../platform/http/forms.js";
import { route, type Route } from "../../platform/http/route.js";
import type { Platform } from "../../platform/platform.js";
import { OnDemandWorker } from "../../platform/threads/worker.js";
import {
  ENSEMBLE_RESPONSE,
  ensembleReplayReplySchema,
  ensembleReplayRequestSchema,
  ensembleSearchReplySchema,
  ensembleSearchRequestSchema,
  ensembleSummaryQuerySchema,
  ensembleSummaryReplySchema,
  hedgingReplySchema,
  hedgingRequestSchema,
  type RecordingFilter,
} from "../../schemas/ensembles.js";
import type { MetricQueries } from "../metrics/aggregate.js";
import { fetchColumns } from "./columns.js";
import { readLatencies } from "./latencies.js";
import { recordedEvents } from "./recorded-events.js";
import { responsesQuery } from "./responses.js";
import type { EnsembleAnalysis, ReplayJob, ReplayResult } from "./worker.js";

type ReplayWorker = OnDemandWorker<ReplayJob, ReplayResult>;

export function replayWorker(): ReplayWorker {
  return new OnDemandWorker(new URL("./worker.js", import.meta.url));
}

export function ensembleRoutes(platform: Platform, metrics: MetricQueries, worker: ReplayWorker): Route[] {
  async function analyse(
    analysis: EnsembleAnalysis,
    tenant: string,
    options: EnsembleSearchOptions & RecordingFilter,
    reply: FastifyReply,
  ): Promise<ReplayResult> {
    const source = await recordedEvents(platform, tenant, ENSEMBLE_RESPONSE, options);
    const columns = await fetchColumns(platform.store, responsesQuery(source));
    return worker.run({ analysis, columns, options }, [], abandonment(reply));
  }

  return [
    route({
      method: "GET",
      path: "/api/v1/ensembles/summary",
      scope: "read",
      summary: "Consensus, cost, latency and failures of recorded answers, and agreement between models",
      query: ensembleSummaryQuerySchema,
      response: ensembleSummaryReplySchema,
      handle: ({ tenant, query, reply }) => analyse("summary", tenant, query, reply),
    }),
    route({
      method: "POST",
      path: "/api/v1/ensembles/replay",
      scope: "read",
      summary: "Replay recorded answers under a vote and an execution",
      body: ensembleReplayRequestSchema,
      response: ensembleReplayReplySchema,
      handle: ({ tenant, body, reply }) => analyse("replay", tenant, body, reply),
    }),
    route({
      method: "POST",
      path: "/api/v1/ensembles/search",
      scope: "read",
      summary: "Replay every subset of the models, for the frontier of cost against accuracy",
      body: ensembleSearchRequestSchema,
      response: ensembleSearchReplySchema,
      handle: ({ tenant, body, reply }) => analyse("search", tenant, body, reply),
    }),
    route({
      method: "POST",
      path: "/api/v1/hedging/replay",
      scope: "read",
      summary: "Replay recorded latencies with hedged requests",
      body: hedgingRequestSchema,
      response: hedgingReplySchema,
      async handle({ tenant, body, reply }) {
        const columns = await readLatencies(platform, metrics, tenant, body);
        return worker.run({ analysis: "hedging", columns, options: body }, [], abandonment(reply));
      },
    }),
  ];
}
