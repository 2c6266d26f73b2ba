import { explanationQuality, passesExplanationGate } from "../../analysis/explain/gate.js";
import { durationUnit, eventSuccess, eventTags, toMilliseconds } from "../../schemas/event-facts.js";
import { takeSampleLineage } from "../../schemas/lineage.js";
import { EXPLANATION, stageMetrics } from "../../schemas/pipeline-names.js";
import type { EventRecord } from "../../schemas/records.js";
import { seriesKey, type SeriesKind } from "../../schemas/series.js";
import type { Stage } from "../work.js";

type Figure = [metric: string, kind: SeriesKind, value: number];

const STAGE_END = /(?:^|\.)stage\.(?:stop|exception)$/;

function explanationFigures({ name, measurements }: EventRecord): Figure[] | undefined {
  if (name !== EXPLANATION) return undefined;
  const { faithfulness, infidelity, axioms } = measurements;
  if (typeof faithfulness !== "number" || typeof infidelity !== "number") return undefined;
  const quality = explanationQuality(
    faithfulness,
    infidelity,
    typeof axioms === "number" ? axioms : undefined,
  );
  return [
    ["xai_explanation_quality", "gauge", quality],
    ["xai_explanation_gate_passed", "gauge", Number(passesExplanationGate(faithfulness, infidelity))],
  ];
}

function stageFigures(event: EventRecord): Figure[] | undefined {
  if (!STAGE_END.test(event.name)) return undefined;
  const { duration, duration_ms } = event.measurements;
  const millis =
    typeof duration === "number" ? (toMilliseconds(duration, durationUnit(event)) ?? duration) : duration_ms;
  const failed: Figure = [stageMetrics.failed, "gauge", Number(eventSuccess(event) === false)];
  return typeof millis === "number" ? [failed, [stageMetrics.duration, "histogram", millis]] : [failed];
}

/** Makes samples, with the event's tags and lineage, of the figures that `figuresOf` finds in an event. */
function deriving(figuresOf: (event: EventRecord) => Figure[] | undefined): Stage["run"] {
  return ({ batches }) => {
    for (const { items, samples } of batches) {
      for (const event of items.events) {
        const figures = figuresOf(event);
        if (figures === undefined) continue;
        const tags = eventTags(event);
        takeSampleLineage(tags);
        const lineage = takeSampleLineage(new Map(Object.entries(event.lineage)));
        for (const [metric, kind, value] of figures) {
          samples.push(seriesKey(metric, kind, tags), event.time, value, event.order, {
            step: event.step,
            lineage,
          });
        }
      }
    }
  };
}

export const explanationDerivations: Stage[] = [
  {
    name: "score_explanations",
    description: "Makes metrics of each explanation's quality, and of whether it passes the gate.",
    run: deriving(explanationFigures),
  },
  {
    name: "measure_stages",
    description: "Makes metrics of the duration and the outcome of each stage that a sender has run.",
    run: deriving(stageFigures),
  },
];
