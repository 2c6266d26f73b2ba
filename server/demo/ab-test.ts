import type { NewExperiment } from "../../client/index.js";
import type { Scene } from "./scene.js";

export const abTest = {
  id: "demo-prompts",
  name: "Demo: long or short prompt",
  hypothesis: "A shorter prompt is faster and cheaper, and answers as well. The data is generated.",
  sample_size: 600,
  cost_budget: 2,
} satisfies NewExperiment;

const REQUESTS = 400;
const DOLLARS_A_TOKEN = 1.5e-6;

const conditions = [
  { condition: "control", latency: 900, promptTokens: 1200 },
  { condition: "short_prompt", latency: 760, promptTokens: 450 },
];
const datasets = [
  { dataset: "trivia", score: 0.84 },
  { dataset: "science", score: 0.74 },
  { dataset: "maths", score: 0.62 },
];

/** ReqLLM's events. The short prompt wins on latency and cost, while the score depends only on other things. */
export function generateAbTest(scene: Scene): void {
  for (let request = 0; request < REQUESTS; request++) {
    const { condition, latency, promptTokens } = conditions[request % conditions.length];
    const { dataset, score } = scene.pick(datasets);
    const temperature = scene.pick([0, 0.5, 1]);
    const common = {
      experiment_id: abTest.id,
      timestamp: scene.at(request / REQUESTS),
      tags: { condition, dataset, model: "demo-medium" },
    };
    const duration = scene.around(latency) * 1e6;
    if (scene.chance(0.03)) {
      const metadata = { reason: "The provider timed out." };
      scene.event("req_llm.request.exception", {
        ...common,
        severity: "error",
        measurements: { duration },
        metadata,
      });
      continue;
    }
    const usage = { input_tokens: scene.around(promptTokens, 0.1), output_tokens: scene.around(160) };
    const cost = (usage.input_tokens + usage.output_tokens) * DOLLARS_A_TOKEN;
    scene.event("req_llm.request.stop", {
      ...common,
      measurements: { duration },
      metadata: { status: "ok", usage, cost },
    });
    // The request has told the experiment of its usage already.
    scene.event("req_llm.token_usage", {
      ...common,
      experiment_id: undefined,
      measurements: { ...usage, total_cost: cost },
    });
    scene.gauge("answer_score", score - 0.08 * temperature + scene.noise(0.04), {
      ...common,
      tags: { ...common.tags, temperature },
    });
  }
}
