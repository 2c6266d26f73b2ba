import { figure, fromLogs, graph, lines, percentiles, rate, total, type DashboardDesign } from "./design.js";

const PREDICTION = "(crucible_)?ensemble.predict(ion)?";
const MODEL_CALL = "(crucible_)?ensemble.model";

/** The dots of these patterns match those of an event's name, and the `_` of its metric's. */
const prediction = (ending: string): string => `{__name__=~"${PREDICTION}_${ending}"}`;
const ofModel = (pattern: string): string => `{__name__=~"${pattern}", model=~"$model"}`;
/** The library reports costs in the metadata. */
const costs = (selector: string, label: string): string => `${selector} | unwrap ${label} | __error__=""`;
const modelCosts = (event: string, label: string): string =>
  `sum by (model) (rate(${costs(`{event_name=~"${event}", model=~"$model"}`, label)} [$__interval]))`;

const hedging = (ending: string): string => `{__name__=~"(crucible_)?hedging_${ending}"}`;
const requests = hedging("request_(stop|exception)_total");
const fired = hedging("(hedge_fired|request_duplicated)_total");
const won = hedging("hedge_won_total");

export const ensembles: DashboardDesign = {
  uid: "cupel-ensembles",
  title: "Ensembles and hedging",
  description: "Consensus, cost and latency of ensembles and their models, and what hedging costs and wins.",
  variables: { model: `{__name__=~"(ensemble_response|${MODEL_CALL}_(stop|exception))_total"}` },
  rows: {
    Ensembles: [
      graph("Consensus", "percentunit", {
        mean: "sum(sum_over_time(ensemble_consensus[$__rate_interval])) / sum(count_over_time(ensemble_consensus[$__rate_interval]))",
      }),
      percentiles("Prediction latency", "ms", prediction("stop_duration_bucket")),
      graph("Predictions", "reqps", {
        finished: rate(prediction("stop_total")),
        failed: rate(prediction("exception_total")),
        "without consensus": rate('{__name__=~"(crucible_)?ensemble_consensus_failed_total"}'),
      }),
      fromLogs(
        graph("Cost per prediction", "currencyUSD", {
          cost: `avg_over_time(${costs(`{event_name=~"${PREDICTION}.stop"}`, "total_cost")} [$__interval]) by ()`,
        }),
      ),
    ],
    Models: [
      percentiles("Latency of calls", "ms", ofModel(`${MODEL_CALL}_stop_duration_bucket`), "model"),
      fromLogs(
        graph("Cost of calls per hour", "currencyUSD", {
          "{{model}}": `3600 * ${modelCosts(`${MODEL_CALL}.stop`, "cost")}`,
        }),
      ),
      percentiles(
        "Latency of recorded answers",
        "ms",
        ofModel("ensemble_response_latency_ms_bucket"),
        "model",
      ),
      graph("Cost of recorded answers per hour", "currencyUSD", {
        "{{model}}": `3600 * ${rate(ofModel("ensemble_response_cost_usd_total"), "model")}`,
      }),
    ],
    Hedging: [
      figure("Requests hedged", "percentunit", `${total(fired)} / ${total(requests)}`),
      figure("Hedges that won", "percentunit", `${total(won)} / ${total(fired)}`),
      percentiles("Latency", "ms", hedging("request_stop_duration_bucket")),
      graph("Requests and hedges", "reqps", { requests: rate(requests), fired: rate(fired), won: rate(won) }),
    ],
    Events: [lines("Failures", '{event_name=~"(crucible_)?(ensemble|hedging)[.].*[.](exception|failed)"}')],
  },
};
