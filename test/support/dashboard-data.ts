// Traffic from every emitter that the shipped dashboards show, so that each panel has something to draw.
import type { Api } from "./api.js";
import { sendLogs } from "./logs.js";
import { attributes, tracesRequest } from "./otlp.js";

function events() {
  const event = (name: string, measurements = {}, metadata = {}) => ({
    type: "event",
    name,
    measurements,
    metadata,
  });
  const model = { model: "small" };
  const tenant = { tenant: "acme", service: "forge", status: 200 };
  const run = { run_id: "run-1" };
  const gatewayEvents = [
    "proxy.success",
    "proxy.error",
    "request.complete",
    "auth.success",
    "auth.failure",
    "rate_limit.exceeded",
  ];
  return [
    event("req_llm.request.stop", { duration: 150e6 }, model),
    event("req_llm.request.exception", { duration: 20e6 }, model),
    // Four spellings of usage: 1,111 tokens in, 2,222 out and $15 in all.
    event("req_llm.token_usage", { input_tokens: 1, output_tokens: 2, total_cost: 1 }, model),
    event("req_llm.token_usage", { tokens: { input_tokens: 10, output_tokens: 20, total_cost: 2 } }, model),
    event("req_llm.token_usage", { tokens: { input: 100, output: 200 }, cost: 4 }, model),
    event(
      "req_llm.token_usage",
      {
        tokens: { input: 1000, input_tokens: 1000, output: 2000, output_tokens: 2000 },
        cost: 8,
        total_cost: 8,
      },
      model,
    ),
    event("tinkex.http.request.stop", { duration: 40e6 }, { result: "ok" }),
    event("tinkex.http.request.exception", { duration: 5e6 }),
    event("tinkex.retry.attempt.retry"),
    event("tinkex.future.timeout", { elapsed_time: 900 }),
    event("tinkex.queue.state_change", {}, { queue_state: "paused_capacity" }),
    event("tinkex.custom_loss.stop", { loss_total: 2 }, run),
    ...["started", "completed", "failed", "exhausted"].map((stage) =>
      event(`tinkex.recovery.${stage}`, {}, run),
    ),
    event("crucible_ensemble.predict.stop", { duration: 900e3 }, { consensus: 0.8, total_cost: 0.004 }),
    event("crucible_ensemble.predict.exception", { duration: 100e3 }),
    event("crucible_ensemble.consensus.failed"),
    event("crucible_ensemble.model.stop", { duration: 800e3 }, { ...model, cost: 0.002, success: true }),
    event(
      "ensemble.response",
      { latency_ms: 300, cost_usd: 0.001 },
      { ...model, query_id: "q1", answer: "yes" },
    ),
    event("crucible_hedging.request.stop", { duration: 220 }),
    event("crucible_hedging.hedge.fired"),
    event("crucible_hedging.hedge.won"),
    ...gatewayEvents.map((name) => event(`nsai_gateway.${name}`, { duration: 12e6 }, tenant)),
    ...["train/loss", "loss:sum", "eval/accuracy", "optim/lr", "grad_norm"].map((name) => ({
      name,
      value: 0.5,
      step: 1,
      ...run,
    })),
  ];
}

function modelCalls() {
  const usage = attributes({
    "gen_ai.operation.name": "chat",
    "gen_ai.request.model": "large",
    "gen_ai.usage.input_tokens": 200,
    "gen_ai.usage.output_tokens": 50,
    "gen_ai.usage.cache_read.input_tokens": 100,
    "gen_ai.usage.cache_creation.input_tokens": 20,
    "gen_ai.usage.reasoning.output_tokens": 10,
    "gen_ai.response.time_to_first_chunk": 0.2,
  });
  const spans = [1, 2].map((code) => ({
    traceId: String(code).repeat(32),
    spanId: String(code).repeat(16),
    name: "chat large",
    kind: 3,
    startTimeUnixNano: `${Date.now() - 800}000000`,
    endTimeUnixNano: `${Date.now()}000000`,
    status: { code },
    attributes: code === 1 ? [...usage, ...attributes({ "gen_ai.usage.cost": 0.01 })] : usage,
  }));
  return tracesRequest(spans, { "service.name": "assistant" });
}

export async function sendDashboardData(cupel: Api) {
  const rule = {
    metric: "train/loss",
    group_by: ["run_id"],
    condition: { type: "threshold", op: ">", value: 0.1 },
  };
  await cupel.call("PUT", "/api/v1/rules/high-loss", rule);
  await cupel.call("PUT", "/api/v1/rules/lasting-high-loss", { ...rule, for: "1h" });
  await cupel.send(events());
  await sendLogs(cupel, [
    { at: Date.now() / 1000 - 1, body: "no answer", severity: 17, resource: { "service.name": "assistant" } },
  ]);
  await cupel.call("POST", "/v1/traces?wait=true", modelCalls());
  await cupel.request("POST", "/api/v1/events", { name: "has_no_value" });
}
