// Rules and open alerts in the shapes of Prometheus' API, which Grafana's alert list reads.
import { methodOf } from "../../analysis/alerts/method.js";
import { groupedBy } from "../../analysis/collections.js";
import { route, type Route } from "../../platform/http/route.js";
import type { Platform } from "../../platform/platform.js";
import {
  alertLabels,
  microsOf,
  RULES,
  type Alert,
  type Rule,
  type StoredRule,
} from "../../schemas/alerts/alerts.js";
import { formatTime, SECOND } from "../../schemas/common/time.js";
import { prometheusError } from "../prometheus/replies.js";
import { openAlerts } from "./alerts.js";

function prometheusAlert(alert: Alert): object {
  return {
    labels: Object.fromEntries(alertLabels(alert)),
    annotations: { summary: alert.summary },
    state: alert.state,
    activeAt: alert.started_at,
    value: String(alert.value ?? 1)
      .replace(/^Infinity/, "+Inf")
      .replace(/^-Infinity/, "-Inf"),
  };
}

function prometheusRule(name: string, rule: Rule, alerts: Alert[]): object {
  const states = alerts.map(({ state }) => state);
  return {
    type: "alerting",
    name,
    query: methodOf(rule).summary,
    duration: microsOf(rule.for) / SECOND,
    labels: { severity: rule.severity },
    annotations: { description: rule.description },
    state: states.includes("firing") ? "firing" : (states[0] ?? "inactive"),
    health: "ok",
    alerts: alerts.map(prometheusAlert),
  };
}

export function prometheusAlertRoutes(platform: Platform): Route[] {
  return [
    route({
      method: "GET",
      path: "/prometheus/api/v1/alerts",
      scope: "read",
      summary: "Pending and firing alerts, as Prometheus lists them",
      replyError: prometheusError,
      async handle({ tenant }) {
        return {
          status: "success",
          data: { alerts: (await openAlerts(platform, tenant)).map(prometheusAlert) },
        };
      },
    }),
    route({
      method: "GET",
      path: "/prometheus/api/v1/rules",
      scope: "read",
      summary: "Alert rules, as Prometheus lists them",
      replyError: prometheusError,
      async handle({ tenant, searchParams }) {
        const names = searchParams.getAll("rule_name[]");
        const stored =
          searchParams.get("type") === "record"
            ? []
            : await platform.documents.list<StoredRule>(tenant, RULES);
        const wanted = stored.filter(({ id }) => names.length === 0 || names.includes(id));
        if (wanted.length === 0) return { status: "success", data: { groups: [] } };

        const alerts = new Map(groupedBy(await openAlerts(platform, tenant), ({ rule }) => rule));
        const timing = { lastEvaluation: formatTime(platform.clock.now()), evaluationTime: 0 };
        const rules = wanted.map(({ id, body }) => ({
          ...prometheusRule(id, body.rule, alerts.get(id) ?? []),
          ...timing,
        }));
        return {
          status: "success",
          data: { groups: [{ name: "cupel", file: "cupel", interval: 1, limit: 0, rules, ...timing }] },
        };
      },
    }),
  ];
}
