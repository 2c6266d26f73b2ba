import { graph, lines, percentiles, rate, volume, type DashboardDesign, type PanelDesign } from "./design.js";

/** Trainers name their metrics in many ways, so each curve takes every name with one of some endings, also before a reduction such as `:mean`. */
function curves(title: string, unit: string, endings: string): PanelDesign {
  const selector = `{__name__=~"(.*_)?(${endings})([:_](sum|mean))?", run_id=~"$run_id"}`;
  return graph(title, unit, { "{{run_id}} {{__name__}}": `avg by (__name__, run_id) (${selector})` });
}

const recoveries = ["started", "completed", "failed", "exhausted"].map((stage) => [
  `{{run_id}} ${stage}`,
  `sum by (run_id) (tinkex_recovery_${stage}_total{run_id=~"$run_id"})`,
]);

export const training: DashboardDesign = {
  uid: "cupel-training",
  title: "Training runs",
  description: "The curves of each run over time, and the health of Tinkex clients.",
  variables: { run_id: '{run_id!=""}' },
  rows: {
    Curves: [
      curves("Loss", "none", "loss|loss_total|nll"),
      curves("Accuracy and reward", "none", "accuracy|reward|reward_total"),
      curves("Learning rate", "sci", "lr|learning_rate"),
      curves("Gradient norm", "none", "grad_norm|gradient_norm"),
    ],
    Tinkex: [
      percentiles("Request latency", "ms", "tinkex_http_request_stop_duration_bucket"),
      graph("Requests", "reqps", {
        finished: rate("tinkex_http_request_stop_total"),
        raised: rate("tinkex_http_request_exception_total"),
        retried: rate("tinkex_retry_attempt_retry_total"),
        "futures that failed": rate('{__name__=~"tinkex_future_(timeout|.*_error|request_failed)_total"}'),
      }),
      volume("Finished requests by result", '{event_name="tinkex.http.request.stop"}', "result"),
      graph("Queue paused", "bool", { paused: "max(max_over_time(tinkex_queue_paused[$__rate_interval]))" }),
      graph("Recoveries so far", "none", Object.fromEntries(recoveries)),
    ],
    Events: [lines("Events and logs of these runs", '{run_id=~"$run_id", run_id!=""}')],
  },
};
