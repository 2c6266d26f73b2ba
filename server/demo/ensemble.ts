import type { NewExperiment } from "../../client/index.js";
import { models, type Scene } from "./scene.js";

export const ensemble = {
  id: "demo-ensemble",
  name: "Demo: five models vote",
  hypothesis: "A few cheap models together match a dear one. The data is generated.",
} satisfies NewExperiment;

const QUERIES = 200;
const TOKENS_A_QUERY = 600;
const choices = ["A", "B", "C", "D"];

function generateQuery(scene: Scene, index: number): void {
  const common = { experiment_id: ensemble.id, timestamp: scene.at(index / QUERIES) };
  const expected = scene.pick(choices);
  // A hard question is hard for every model, so their errors go together.
  const difficulty = scene.chance(0.15) ? 0.35 : -0.05;
  const responses = models.map(({ name, skill, latency, price }) => {
    const isRight = scene.chance(skill - difficulty);
    const answer = isRight ? expected : scene.pick(choices.filter((choice) => choice !== expected));
    const confidence = (isRight ? 0.65 : 0.4) + 0.35 * scene.random();
    const measurements = {
      latency_ms: scene.around(latency),
      cost_usd: (price * TOKENS_A_QUERY) / 1e6,
      confidence,
    };
    scene.event("ensemble.response", {
      ...common,
      measurements,
      metadata: { query_id: `demo-question-${index}`, model: name, answer, expected },
    });
    scene.event("crucible_ensemble.model.stop", {
      timestamp: common.timestamp,
      measurements: { duration: 1000 * measurements.latency_ms },
      metadata: { model: name, cost: measurements.cost_usd, success: true },
    });
    return { answer, ...measurements };
  });
  const votes = choices.map((choice) => responses.filter(({ answer }) => answer === choice).length);
  const measurements = {
    duration: 1000 * Math.max(...responses.map(({ latency_ms }) => latency_ms)),
    consensus: Math.max(...votes) / models.length,
    total_cost: responses.reduce((total, { cost_usd }) => total + cost_usd, 0),
  };
  scene.event("crucible_ensemble.predict.stop", { ...common, measurements });
}

export function generateEnsemble(scene: Scene): void {
  for (let index = 0; index < QUERIES; index++) generateQuery(scene, index);
}
