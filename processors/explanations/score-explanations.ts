import { explanationQuality, passesExplanationGate } from "../../analysis/explanations/gate.js";
import { EXPLANATION } from "../../conventions/derived-names.js";
import type { EventRecord } from "../../schemas/log/records.js";
import { deriving, type Figure } from "../events/deriving.js";
import type { Pass } from "../work.js";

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

export const scoreExplanations: Pass = {
  name: "score_explanations",
  description: "Makes metrics of each explanation's quality, and of whether it passes the gate.",
  run: deriving(explanationFigures),
};
