import { summarizeExplanations, type RecordedExplanation } from "../../analysis/explanations/recorded.js";
import type { SurrogateRequest } from "../../analysis/explanations/surrogate-input.js";
import { explainWithSurrogate } from "../../analysis/explanations/surrogate.js";
import { serveJobs } from "../../platform/threads/worker.js";
import type { ExplainReply, ExplanationsReply } from "../../schemas/explanations.js";
import type { EventRecord } from "../../schemas/log/records.js";
import { parseColumns } from "../ensembles/columns.js";
import { finiteOrNull, idText } from "../ensembles/responses.js";

type SummaryJob = { columns: Uint8Array; options: Parameters<typeof summarizeExplanations>[1] };
export type ExplanationJob = SummaryJob | { surrogate: SurrogateRequest };
export type ExplanationResult = ExplanationsReply | ExplainReply;

type Columns = [models: string[], methods: string[], times: number[], documents: string[]];

function parseExplanations(columns: Uint8Array): RecordedExplanation[] {
  const [models, methods, times, documents] = parseColumns<Columns>(columns) ?? [[], [], [], []];
  return documents.map((document, row) => {
    const { metadata, measurements } = JSON.parse(document) as EventRecord;
    return {
      model: models[row],
      method: methods[row],
      timestamp: times[row],
      instance_id: idText(metadata.instance_id),
      feature_weights: typeof metadata.feature_weights === "object" ? (metadata.feature_weights ?? {}) : {},
      score: finiteOrNull(measurements.score),
      faithfulness: finiteOrNull(measurements.faithfulness),
      infidelity: finiteOrNull(measurements.infidelity),
      axioms: finiteOrNull(measurements.axioms),
    };
  });
}

serveJobs<ExplanationJob, ExplanationResult>((job) =>
  "surrogate" in job
    ? explainWithSurrogate(job.surrogate)
    : summarizeExplanations(parseExplanations(job.columns), job.options),
);
