// How a report or a new price changes a call's row.
import type { CallRow } from "../../platform/store/model-calls.js";
import { durationOf } from "../../conventions/span-facts.js";
import { MILLISECOND } from "../../schemas/common/time.js";
import type { CallReport, Repricing } from "../../schemas/llm/calls.js";
import { lineageCells } from "../work.js";

export type Origin = Pick<CallRow, "tenant" | "arrival" | "batch">;

const countColumns = [
  "input_tokens",
  "output_tokens",
  "cache_read_tokens",
  "cache_write_tokens",
  "reasoning_tokens",
] as const;

/** The row of a call that no other span has reported. */
export function rowOfReport(report: CallReport, origin: Origin): CallRow {
  const { tokens, quotes } = report;
  const { work_id, plan_id, step_id, experiment_id, run_id } = lineageCells(report.lineage);
  // Each field is named, since V8 takes several times as long over a spread.
  return {
    tenant: origin.tenant,
    arrival: origin.arrival,
    batch: origin.batch,
    time: report.end,
    work_id,
    plan_id,
    step_id,
    experiment_id,
    run_id,
    trace_id: report.traceId,
    span_id: report.spanId,
    service: report.service,
    model: report.model ?? "",
    provider: report.provider ?? "",
    operation: report.operation ?? "",
    condition: report.condition ?? "",
    dataset: report.dataset ?? "",
    success: Number(report.success),
    duration_ms: durationOf(report) / MILLISECOND,
    first_token_ms: report.firstTokenMs ?? NaN,
    input_tokens: tokens.input ?? NaN,
    output_tokens: tokens.output ?? NaN,
    cache_read_tokens: tokens.cacheRead ?? NaN,
    cache_write_tokens: tokens.cacheWrite ?? NaN,
    reasoning_tokens: tokens.reasoning ?? NaN,
    price_names: report.priceNames,
    stated_cost: report.statedCost ?? NaN,
    tenant_cost: quotes?.tenant ?? NaN,
    public_cost: quotes?.public ?? NaN,
    is_quoted: Number(quotes !== undefined),
    revision: 0,
    seen_trace_id: report.traceId,
    seen_span_id: report.spanId,
    seen_parent_id: report.parentSpanId ?? "",
    seen_by: report.instrumentor ?? "",
    seen_response: report.response ?? "",
    seen_start: report.start,
    seen_end: report.end,
  };
}

/** The first of some amounts that is known, or NaN. */
export function firstKnown(...amounts: number[]): number {
  return amounts.find((amount) => amount >= 0) ?? NaN;
}

export function hasTokens(row: CallRow): boolean {
  return firstKnown(row.input_tokens, row.output_tokens) >= 0;
}

function pick<Key extends keyof CallRow>(row: CallRow, keys: readonly Key[]): Pick<CallRow, Key> {
  return Object.fromEntries(keys.map((key) => [key, row[key]])) as Pick<CallRow, Key>;
}

/** Whether `seen` gives a count that changes the cost, and that `call` lacks. */
function pricesBetter(seen: CallRow, call: CallRow): boolean {
  if (!hasTokens(call)) return hasTokens(seen);
  const gives = (row: CallRow): number =>
    countColumns.filter((column) => column !== "reasoning_tokens" && row[column] > 0).length;
  return gives(seen) > gives(call);
}

/** The call with what a further span adds to it, so that the order in which spans arrive does not change its cost. */
export function withReport(call: CallRow, seen: CallRow): CallRow {
  // Counts and their quotes are taken together, since a quote is right only for its own counts.
  const usage = pricesBetter(seen, call) ? seen : call;
  const other = usage === seen ? call : seen;
  return {
    ...call,
    ...pick(usage, [...countColumns, "price_names", "tenant_cost", "public_cost", "is_quoted"]),
    reasoning_tokens: firstKnown(usage.reasoning_tokens, other.reasoning_tokens),
    first_token_ms: firstKnown(call.first_token_ms, seen.first_token_ms),
    stated_cost: firstKnown(call.stated_cost, seen.stated_cost),
    ...pick(seen, ["arrival", "batch", "seen_trace_id", "seen_span_id", "seen_parent_id"]),
    ...pick(seen, ["seen_by", "seen_response", "seen_start", "seen_end"]),
    revision: call.revision + 1,
  };
}

export function withPrice(call: CallRow, { tenantCost = NaN }: Repricing, origin: Origin): CallRow {
  return {
    ...call,
    ...origin,
    tenant_cost: tenantCost,
    revision: call.revision + 1,
    seen_trace_id: "",
    seen_span_id: "",
    seen_parent_id: "",
    seen_by: "",
    seen_response: "",
  };
}

const figureColumns = [...countColumns, "first_token_ms", "stated_cost", "tenant_cost"] as const;

export function hasSameFigures(left: CallRow, right: CallRow): boolean {
  return figureColumns.every((column) => Object.is(left[column], right[column]));
}
