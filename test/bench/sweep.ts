// A sweep of training runs, as one request for each.
export const METRICS = 50;
export const START = Date.UTC(2026, 0, 1);
export const events = { path: "/api/v1/events", headers: { "content-type": "application/json" } };

export function samplesOfStep(run: number, step: number) {
  return Array.from({ length: METRICS }, (_, metric) => ({
    name: `metric_${metric}`,
    value: (run + metric) / (step + 7),
    step,
    timestamp: START + run * 1000 + step * 500,
    run_id: `run-${run}`,
  }));
}

export function* sweep(runs: number, stepsOf: (run: number) => number) {
  for (let run = 0; run < runs; run++) {
    const config = { seed: run, layers: 2 + (run % 4), optimizer: run % 3 === 0 ? "sgd" : "adam" };
    const start = {
      type: "event",
      name: "run.start",
      run_id: `run-${run}`,
      timestamp: START + run * 1000,
      metadata: { config },
    };
    const steps = Array.from({ length: stepsOf(run) }, (_, step) => samplesOfStep(run, step));
    yield Buffer.from(JSON.stringify([start, ...steps.flat()]));
  }
}
