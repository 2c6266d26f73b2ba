import { figure, graph, percentiles, rate, total, type DashboardDesign } from "./design.js";

const prediction = (ending: string): string =>
  `{__name__=~"(crucible_)?ensemble_predict(ion)?_stop_${ending}"}`;
const response = (ending: string): string => `ensemble_response_${ending}{model=~"$model"}`;
const hedging = (ending: string): string => `{__name__=~"(crucible_)?hedging_${ending}"}`;
const requests = hedging("request_stop_total");
const fired = hedging("hedge_fired_total");
const won = hedging("hedge_won_total");

export const ensembles: DashboardDesign = {
  uid: "cupel-ensembles",
  title: "Ensembles and hedging",
  description: "Consensus, cost and latency of ensembles and their models, and what hedging costs and wins.",
  variables: { model: "ensemble_response_total" },
  rows: {
    Ensembles: [
      graph("Consensus", "percentunit", {
        mean: `avg(avg_over_time(${prediction("consensus")}[$__rate_interval]))`,
      }),
      percentiles("Prediction latency", "ms", prediction("duration_bucket")),
      graph("Predictions", "reqps", { predictions: rate(prediction("total")) }),
      graph("Cost per prediction", "currencyUSD", {
        cost: `${rate(prediction("total_cost_total"))} / ${rate(prediction("total"))}`,
      }),
    ],
    Models: [
      percentiles("Latency", "ms", response("latency_ms_bucket"), "model"),
      graph("Cost per hour", "currencyUSD", {
        "{{model}}": `3600 * ${rate(response("cost_usd_total"), "model")}`,
      }),
    ],
    Hedging: [
      figure("Requests hedged", "percentunit", `${total(fired)} / ${total(requests)}`),
      figure("Hedges that won", "percentunit", `${total(won)} / ${total(fired)}`),
      percentiles("Latency", "ms", hedging("request_stop_duration_bucket")),
      graph("Requests and hedges", "reqps", { requests: rate(requests), fired: rate(fired), won: rate(won) }),
    ],
  },
};
