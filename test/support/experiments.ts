import type { Api } from "./api.js";

export const experiments = "/api/v1/experiments";

export function startExperiment(cupel: Api, id: string, rest: object = {}) {
  return cupel.call("POST", experiments, { id, name: id, ...rest });
}

export function eventOf(
  experiment_id: string | undefined,
  name: string,
  measurements = {},
  metadata = {},
  rest = {},
) {
  return { type: "event", experiment_id, name, measurements, metadata, ...rest };
}

/** A request to a model that took `millis`, and succeeded unless `metadata` says otherwise. */
export function llmRequest(experiment: string, millis: number, metadata = {}, rest = {}) {
  return eventOf(
    experiment,
    "req_llm.request.stop",
    { duration: millis * 1e6 },
    { status: "ok", ...metadata },
    rest,
  );
}
