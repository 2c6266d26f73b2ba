import { stageMetrics } from "../../conventions/derived-names.js";
import { durationUnit, eventSuccess, toMilliseconds } from "../../conventions/event-facts.js";
import type { EventRecord } from "../../schemas/log/records.js";
import { deriving, type Figure } from "../events/deriving.js";
import type { Pass } from "../work.js";

const STAGE_END = /(?:^|\.)stage\.(?:stop|exception)$/;

function stageFigures(event: EventRecord): Figure[] | undefined {
  if (!STAGE_END.test(event.name)) return undefined;
  const { duration, duration_ms } = event.measurements;
  const millis =
    typeof duration === "number" ? (toMilliseconds(duration, durationUnit(event)) ?? duration) : duration_ms;
  const failed: Figure = [stageMetrics.failed, "gauge", Number(eventSuccess(event) === false)];
  return typeof millis === "number" ? [failed, [stageMetrics.duration, "histogram", millis]] : [failed];
}

export const measureStages: Pass = {
  name: "measure_stages",
  description: "Makes metrics of the duration and the outcome of each stage that a sender has run.",
  run: deriving(stageFigures),
};
