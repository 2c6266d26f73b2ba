import { graph, percentiles, rate, type DashboardDesign, type PanelDesign } from "./design.js";

/** Trainers name their metrics in many ways, so each curve takes every name with one of some endings. */
function curves(title: string, unit: string, endings: string): PanelDesign {
  const selector = `{__name__=~"(.*_)?(${endings})", run_id=~"$run_id"}`;
  return graph(title, unit, { "{{run_id}} {{__name__}}": `avg by (__name__, run_id) (${selector})` });
}

export const training: DashboardDesign = {
  uid: "cupel-training",
  title: "Training runs",
  description: "The curves of each run over time, and the health of Tinkex clients.",
  variables: { run_id: '{run_id!=""}' },
  rows: {
    Curves: [
      curves("Loss", "none", "loss|nll"),
      curves("Accuracy and reward", "none", "accuracy|reward|reward_total"),
      curves("Learning rate", "sci", "lr|learning_rate"),
      curves("Gradient norm", "none", "grad_norm|gradient_norm"),
    ],
    Tinkex: [
      percentiles("Request latency", "ms", "tinkex_http_request_stop_duration_bucket"),
      graph("Requests", "reqps", {
        finished: rate("tinkex_http_request_stop_total"),
        failed: rate("tinkex_http_request_exception_total"),
      }),
      graph("Recoveries so far", "none", {
        "{{run_id}} started": 'sum by (run_id) (tinkex_recovery_started_total{run_id=~"$run_id"})',
        "{{run_id}} completed": 'sum by (run_id) (tinkex_recovery_completed_total{run_id=~"$run_id"})',
      }),
    ],
  },
};
