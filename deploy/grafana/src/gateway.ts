import { figure, graph, lines, percentiles, rate, total, volume, type DashboardDesign } from "./design.js";

const counted = (event: string): string => `{__name__=~"nsai_gateway_${event}_total", tenant=~"$tenant"}`;
const logged = (event: string): string => `{event_name=~"nsai_gateway.(${event})", tenant=~"$tenant"}`;

export const gateway: DashboardDesign = {
  uid: "cupel-gateway",
  title: "Gateway",
  description: "Traffic, latency, authentication and rate limits of the NSAI gateway.",
  variables: { tenant: '{__name__=~"nsai_gateway_.*_total"}' },
  rows: {
    Traffic: [
      figure("Requests", "short", total(counted("request_complete"))),
      figure(
        "Upstream error rate",
        "percentunit",
        `(${total(counted("proxy_error"))} or vector(0)) / ${total(counted("proxy_(success|error)"))}`,
      ),
      graph("Requests by status", "reqps", { "{{status}}": rate(counted("request_complete"), "status") }),
      graph("Requests by tenant", "reqps", { "{{tenant}}": rate(counted("request_complete"), "tenant") }),
      percentiles("Latency", "ms", 'nsai_gateway_request_complete_duration_bucket{tenant=~"$tenant"}'),
      graph("Upstream calls", "reqps", {
        succeeded: rate(counted("proxy_success")),
        failed: rate(counted("proxy_error")),
      }),
      percentiles("Upstream latency", "ms", 'nsai_gateway_proxy_success_duration_bucket{tenant=~"$tenant"}'),
      volume("Upstream calls by service", logged("proxy.success|proxy.error"), "service"),
    ],
    Access: [
      graph("Authentication", "reqps", {
        passed: rate(counted("auth_success")),
        refused: rate(counted("auth_failure")),
      }),
      graph("Rate limits exceeded", "reqps", {
        "{{tenant}}": rate(counted("rate_limit_exceeded"), "tenant"),
      }),
    ],
    Events: [lines("Failures and refusals", logged("proxy.error|auth.failure|rate_limit.exceeded"))],
  },
};
