import { figure, graph, lines, percentiles, rate, total } from "./design.js";
import type { DashboardDesign, PanelDesign, Spellings } from "./design.js";

const named = (pattern: string, more = ""): string => `{__name__=~"${pattern}", model=~"$model"${more}}`;

/** Selectors for what one kind of emitter reports. */
type Emitter = Record<"requests" | "errors" | "latency", string> &
  Record<"cost" | "inputTokens" | "outputTokens", Spellings>;

/** Cupel gives every report of usage the first of these metrics. The others serve samples stored without it. */
const usage = (...measurements: string[]): Spellings =>
  measurements.map((measurement) => named(`req_llm_token_usage_${measurement}_total`));

function panelsOf({ requests, errors, latency, cost, inputTokens, outputTokens }: Emitter): PanelDesign[] {
  const requestsByModel = rate(requests, "model");
  return [
    figure("Requests", "short", total(requests)),
    figure("Error rate", "percentunit", `(${total(errors)} or vector(0)) / ${total(requests)}`),
    figure("Cost", "currencyUSD", total(cost)),
    figure("Tokens", "short", `${total(inputTokens)} + ${total(outputTokens)}`),
    graph("Requests", "reqps", { "{{model}}": requestsByModel }),
    percentiles("Latency", "ms", latency, "model"),
    graph("Cost per hour", "currencyUSD", { "{{model}}": `3600 * ${rate(cost, "model")}` }),
    graph("Tokens per second", "short", {
      "{{model}} in": rate(inputTokens, "model"),
      "{{model}} out": rate(outputTokens, "model"),
    }),
    graph("Error rate", "percentunit", { "{{model}}": `${rate(errors, "model")} / ${requestsByModel}` }),
  ];
}

export const llm: DashboardDesign = {
  uid: "cupel-llm",
  title: "LLM requests",
  description: "Latency, cost, tokens and errors by model, from GenAI spans and from ReqLLM's events.",
  variables: { model: '{__name__=~"gen_ai_requests_total|req_llm_request_(stop|exception)_total"}' },
  rows: {
    "OpenTelemetry GenAI spans": [
      ...panelsOf({
        requests: named("gen_ai_requests_total"),
        errors: named("gen_ai_requests_total", ', status="error"'),
        latency: named("gen_ai_duration_ms_bucket"),
        cost: named("gen_ai_cost_usd_total"),
        inputTokens: named("gen_ai_input_tokens_total"),
        outputTokens: named("gen_ai_output_tokens_total"),
      }),
      percentiles("Time to the first token", "ms", named("gen_ai_time_to_first_token_ms_bucket"), "model"),
      graph("Cached and reasoning tokens per second", "short", {
        "{{model}} read from the cache": rate(named("gen_ai_cache_read_tokens_total"), "model"),
        "{{model}} written to the cache": rate(named("gen_ai_cache_write_tokens_total"), "model"),
        "{{model}} reasoning": rate(named("gen_ai_reasoning_tokens_total"), "model"),
      }),
      graph("Requests without a price, which the cost leaves out", "reqps", {
        "{{model}}": rate(named("gen_ai_unpriced_requests_total"), "model"),
      }),
    ],
    "ReqLLM events": [
      ...panelsOf({
        requests: named("req_llm_request_(stop|exception)_total"),
        errors: named("req_llm_request_exception_total"),
        latency: named("req_llm_request_stop_duration_bucket"),
        cost: usage("total_cost", "cost", "tokens_total_cost"),
        inputTokens: usage("input_tokens", "tokens_input", "tokens_input_tokens"),
        outputTokens: usage("output_tokens", "tokens_output", "tokens_output_tokens"),
      }),
      lines("Failed requests", '{event_name="req_llm.request.exception", model=~"$model"}'),
    ],
  },
};
