import { figure, graph, type DashboardDesign } from "./design.js";

const inState = (state: string): string => `ALERTS{alertstate="${state}", alertname=~"$alertname"}`;

export const alerts: DashboardDesign = {
  uid: "cupel-alerts",
  title: "Alerts",
  description: "Pending and firing alerts, by rule and severity.",
  variables: { alertname: "ALERTS" },
  rows: {
    Alerts: [
      figure("Firing", "none", `count(${inState("firing")}) or vector(0)`),
      figure("Pending", "none", `count(${inState("pending")}) or vector(0)`),
      figure(
        "Fired in this range",
        "none",
        `count(present_over_time(${inState("firing")}[$__range])) or vector(0)`,
      ),
      graph("Firing, by rule", "none", { "{{alertname}}": `count by (alertname) (${inState("firing")})` }),
      graph("Firing, by severity", "none", { "{{severity}}": `count by (severity) (${inState("firing")})` }),
      graph("Pending, by rule", "none", { "{{alertname}}": `count by (alertname) (${inState("pending")})` }),
    ],
  },
};
