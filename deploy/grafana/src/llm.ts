import { figure, graph, percentiles, rate, total, type DashboardDesign, type PanelDesign } from "./design.js";

const named = (pattern: string, more = ""): string => `{__name__=~"${pattern}", model=~"$model"${more}}`;

/** Selectors for what one kind of emitter reports. */
type Emitter = Record<"requests" | "errors" | "latency" | "cost" | "inputTokens" | "outputTokens", string>;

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
    "OpenTelemetry GenAI spans": panelsOf({
      requests: named("gen_ai_requests_total"),
      errors: named("gen_ai_requests_total", ', status="error"'),
      latency: named("gen_ai_duration_ms_bucket"),
      cost: named("gen_ai_cost_usd_total"),
      inputTokens: named("gen_ai_input_tokens_total"),
      outputTokens: named("gen_ai_output_tokens_total"),
    }),
    "ReqLLM events": panelsOf({
      requests: named("req_llm_request_(stop|exception)_total"),
      errors: named("req_llm_request_exception_total"),
      latency: named("req_llm_request_stop_duration_bucket"),
      cost: named("req_llm_token_usage_(tokens_)?total_cost_total"),
      inputTokens: named("req_llm_token_usage_(tokens_)?input_tokens_total"),
      outputTokens: named("req_llm_token_usage_(tokens_)?output_tokens_total"),
    }),
  },
};
