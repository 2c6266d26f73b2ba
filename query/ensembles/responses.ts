// Both ends of the trip that recorded answers make from the store to the worker.
import type { EnsembleResponse } from "../../analysis/ensembles/index.js";
import { sql, type Sql } from "../../platform/store/sql.js";
import type { Json } from "../../schemas/common/json.js";
import type { EventRecord } from "../../schemas/log/records.js";
import { parseColumns } from "./columns.js";

/** Extracting one tuple parses a document once. Whatever is not text comes out as its JSON. */
const FIELDS = `Tuple(
  metadata Tuple(query_id String, answer Nullable(String), expected Nullable(String), ranking Nullable(String)),
  measurements Tuple(latency_ms Nullable(Float64), cost_usd Nullable(Float64), confidence Nullable(Float64)))`;

type Columns = [
  models: string[],
  experiments: string[],
  times: number[],
  successes: number[],
  cancellations: number[],
  queries: string[],
  answers: (string | null)[],
  expected: (string | null)[],
  latencies: (number | null)[],
  costs: (number | null)[],
  confidences: (number | null)[],
  documents: string[],
];

/** The rare document with a list or an object in it, or that ClickHouse cannot parse, is sent whole. */
export function responsesQuery(source: Sql): Sql {
  const finite = (value: Sql): Sql => sql`if(isFinite(${value}), ${value}, NULL)`;
  const isNested = (text: Sql): Sql => sql`left(ifNull(${text}, ''), 1) IN ('{', '[')`;
  return sql`
    WITH JSONExtract(document, ${FIELDS}) AS fields, fields.1 AS said, fields.2 AS measured,
         said.1 = '' OR ${isNested(sql`said.2`)} OR ${isNested(sql`said.3`)} OR said.4 IS NOT NULL AS is_whole
    SELECT tags['model'], experiment_id, time, success, tags['status'] = 'cancelled',
           if(said.1 = '', tags['query_id'], said.1), if(is_whole, NULL, said.2), if(is_whole, NULL, said.3),
           ${finite(sql`measured.1`)}, ${finite(sql`measured.2`)}, ${finite(sql`measured.3`)},
           if(is_whole, document, '')
    ${source} ORDER BY time, arrival`;
}

export function finiteOrNull(value: Json | undefined): number | null {
  return typeof value === "number" && Number.isFinite(value) ? value : null;
}

export function idText(id: Json | undefined): string {
  return typeof id === "string" || typeof id === "number" ? String(id) : "";
}

function completeFrom(document: string, response: EnsembleResponse): void {
  const { metadata, measurements } = JSON.parse(document) as EventRecord;
  response.query_id ||= idText(metadata.query_id);
  response.answer = metadata.answer;
  response.expected = metadata.expected;
  if (Array.isArray(metadata.ranking)) response.ranking = metadata.ranking;
  response.latency_ms ??= finiteOrNull(measurements.latency_ms);
  response.cost_usd ??= finiteOrNull(measurements.cost_usd);
  response.confidence ??= finiteOrNull(measurements.confidence);
}

export function parseResponses(bytes: Uint8Array): { responses: EnsembleResponse[]; warnings: string[] } {
  const columns = parseColumns<Columns>(bytes);
  if (columns === undefined) return { responses: [], warnings: [] };
  const [models, experiments, times, successes, cancellations, queries, answers, expected, ...rest] = columns;
  const [latencies, costs, confidences, documents] = rest;
  const responses: EnsembleResponse[] = [];
  models.forEach((model, row) => {
    const response = {
      model,
      experiment_id: experiments[row],
      timestamp: times[row],
      failed: successes[row] === 0,
      cancelled: Boolean(cancellations[row]),
      query_id: queries[row],
      answer: answers[row],
      expected: expected[row],
      latency_ms: latencies[row],
      cost_usd: costs[row],
      confidence: confidences[row],
    };
    if (documents[row] !== "") completeFrom(documents[row], response);
    if (model !== "" && response.query_id !== "") responses.push(response);
  });
  const unnamed = models.length - responses.length;
  const warnings = unnamed === 0 ? [] : [`Responses left out for lack of "query_id" or "model": ${unnamed}.`];
  return { responses, warnings };
}
