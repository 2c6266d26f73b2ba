import type { Scene } from "./scene.js";

const INSTANCES = 30;

const typicalWeights = {
  "demo-reranker": { similarity: 0.52, title_match: 0.31, freshness: 0.17, clicks: 0.09, length: -0.04 },
  "demo-router": { question_length: 0.44, has_code: 0.36, has_numbers: 0.21, language: 0.06, hour: 0.02 },
};

/** Two methods explain the same predictions of two models, and mostly agree. */
export function generateExplanations(scene: Scene): void {
  for (const [model, typical] of Object.entries(typicalWeights)) {
    for (let instance = 0; instance < INSTANCES; instance++) {
      const weights = Object.entries(typical).map(([feature, weight]) => ({
        feature,
        weight: weight * (1 + scene.noise(0.3)),
      }));
      for (const method of ["lime", "shap"]) {
        const feature_weights = Object.fromEntries(
          weights.map(({ feature, weight }) => [feature, weight + scene.noise(0.02)]),
        );
        scene.event("xai.explanation", {
          timestamp: scene.at(instance / INSTANCES),
          metadata: { model, method, instance_id: `demo-case-${instance}`, feature_weights },
          measurements: {
            score: 0.8 + 0.19 * scene.random(),
            faithfulness: 0.78 + 0.2 * scene.random(),
            infidelity: 0.03 * scene.random(),
          },
        });
      }
    }
  }
}
