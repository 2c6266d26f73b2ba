import {
  replayEnsemble,
  searchEnsembles,
  summarizeEnsemble,
  type EnsembleSearchOptions,
} from "../../analysis/ensembles/index.js";
import { replayHedging, type HedgingOptions } from "../../analysis/hedging/index.js";
import { readFloat, type StoredFloat } from "../../platform/store/store.js";
import { serveJobs } from "../../platform/threads/worker.js";
import type * as Schemas from "../../schemas/ensembles.js";
import { parseColumns } from "./columns.js";
import { parseResponses } from "./responses.js";

const analyses = { summary: summarizeEnsemble, replay: replayEnsemble, search: searchEnsembles };
export type EnsembleAnalysis = keyof typeof analyses;

export type ReplayJob =
  | { analysis: EnsembleAnalysis; columns: Uint8Array; options: EnsembleSearchOptions }
  | { analysis: "hedging"; columns: Uint8Array; options: HedgingOptions };

export type ReplayResult =
  | Schemas.EnsembleSummaryReply
  | Schemas.EnsembleReplayReply
  | Schemas.EnsembleSearchReply
  | Schemas.HedgingReply;

serveJobs<ReplayJob, ReplayResult>(({ analysis, columns, options }) => {
  if (analysis === "hedging") {
    const [latencies, workloads] = parseColumns<[StoredFloat[], string[]]>(columns) ?? [[], []];
    const requests = latencies.map((value, row) => ({
      latency_ms: readFloat(value),
      workload: workloads[row],
    }));
    return replayHedging(requests, options);
  }
  const { responses, warnings } = parseResponses(columns);
  const result = analyses[analysis](responses, options);
  return { ...result, warnings: [...warnings, ...result.warnings] };
});
