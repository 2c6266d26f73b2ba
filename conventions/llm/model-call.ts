// Reads a call to a model from a span, by the table in `conventions.ts`.
import type { TokenCounts } from "../../schemas/llm/calls.js";
import type { SpanRecord } from "../../schemas/log/records.js";
import { conventions, type Convention, type Field } from "./conventions.js";
import { hasTokens } from "./prices.js";
import { SpanReader, type Source } from "./span-reader.js";

export interface ModelCall {
  /** The model that was asked for, or else the one that answered. */
  model?: string;
  responseModel?: string;
  /** The provider's id for the response. */
  responseId?: string;
  provider?: string;
  operation?: string;
  /** Such as OpenAI's `flex` and `priority`, which have their own prices. */
  serviceTier?: string;
  tokens: TokenCounts;
  firstTokenMs?: number;
  /** In dollars, if the span says. */
  cost?: number;
  success: boolean;
}

/** What LangChain and the Vercel AI SDK put in place of an id that the provider did not give. */
const MADE_UP_ID = /^(lc_run-|run-|aitxt-|aiobj-)/;

/**
 * Most libraries count cached tokens within the input and reasoning within the output, and so does Cupel. Where
 * a span's own numbers show that it counts them apart, they are added.
 */
function inclusiveCounts(stated: TokenCounts, total: number | undefined): TokenCounts {
  const { input = 0, output = 0, reasoning = 0 } = stated;
  const cached = (stated.cacheRead ?? 0) + (stated.cacheWrite ?? 0);
  const uncounted = (total ?? 0) - input - output;
  const isApart = (part: number, whole: number): boolean =>
    part > whole || (part > 0 && (uncounted === part || uncounted === cached + reasoning));
  const counts = { ...stated };
  if (isApart(cached, input)) counts.input = input + cached;
  if (isApart(reasoning, output)) counts.output = output + reasoning;
  return counts;
}

/** Gives a function that reads a finished call to a model from a span, and `undefined` from any other span. */
export function callReader(entries: Convention[]): (span: SpanRecord) => ModelCall | undefined {
  const sources: Partial<Record<Field, Source[]>> = {};
  const sourcesOf = (field: Field): Source[] =>
    (sources[field] ??= entries.flatMap((entry) => entry[field] ?? []));

  return (span) => {
    if (span.isUnfinished) return undefined;
    const reader = new SpanReader(span);
    const verdicts = entries.map((entry) => entry.isCall?.(reader));
    const isDeclared = verdicts.includes(true);
    if (!isDeclared && verdicts.includes(false)) return undefined;
    const text = (field: Field): string | undefined => reader.text(sourcesOf(field));
    const amount = (field: Field): number | undefined => reader.amount(sourcesOf(field));

    const responseModel = text("responseModel");
    const model = text("model") ?? responseModel;
    const totals = { input: amount("input"), output: amount("output") };
    if (!isDeclared && model === undefined && !hasTokens(totals)) return undefined;
    const parts = {
      cacheRead: amount("cacheRead"),
      cacheWrite: amount("cacheWrite"),
      reasoning: amount("reasoning"),
    };
    const responseId = text("responseId");
    return {
      model,
      responseModel,
      responseId: MADE_UP_ID.test(responseId ?? "") ? undefined : responseId,
      provider: text("provider"),
      operation: text("operation"),
      serviceTier: text("serviceTier"),
      tokens: inclusiveCounts(Object.assign(totals, parts), amount("total")),
      firstTokenMs: amount("firstTokenMs"),
      cost: amount("cost"),
      success:
        span.status !== "error" &&
        !span.attributes["error.type"] &&
        !entries.some((entry) => entry.hasFailed?.(reader)),
    };
  };
}

const readCall = callReader(conventions);

export function modelCallOf(span: SpanRecord): ModelCall | undefined {
  const call = readCall(span);
  if (call === undefined || call.success) return call;
  // Some libraries fill a failed call with zeros, which would pass for a call that was answered for free.
  const usedNothing = !call.tokens.input && !call.tokens.output && !call.cost;
  return usedNothing ? { ...call, tokens: {}, cost: undefined } : call;
}
