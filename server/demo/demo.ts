import { createClient, CupelApiError, type ClientOptions, type CupelApi } from "../../client/index.js";
import { abTest, generateAbTest } from "./ab-test.js";
import { ensemble, generateEnsemble } from "./ensemble.js";
import { generateExplanations } from "./explanations.js";
import { DEMO_TAGS, Scene } from "./scene.js";
import { generateServices } from "./services.js";
import { generateSweep, sweepRules } from "./sweep.js";
import { generateTraces } from "./traces.js";

const FINISHED = "demo.finished";
const PATIENCE_MS = 120_000;

const generators = [
  generateSweep,
  generateAbTest,
  generateEnsemble,
  generateExplanations,
  generateServices,
  generateTraces,
];

async function define(api: CupelApi): Promise<void> {
  for (const [id, rule] of Object.entries(sweepRules)) await api.request("PUT", `/api/v1/rules/${id}`, rule);
  for (const experiment of [ensemble, abTest]) {
    await api.createExperiment(experiment).catch((error) => {
      // An earlier demo was cut short.
      if (!(error instanceof CupelApiError && error.status === 409)) throw error;
    });
  }
}

/** The last request holds an item without a value, so that there is a dead letter to look at. */
async function finish(api: CupelApi): Promise<void> {
  const items = [
    { type: "event", name: FINISHED, tags: DEMO_TAGS },
    { name: "demo_refused_on_purpose", tags: DEMO_TAGS },
  ];
  await api.request("POST", "/api/v1/events?wait=true", items);
}

export const FINISHED_QUERY = `/api/v1/events?name=${FINISHED}&limit=1`;

export async function fillWithDemo(server: Pick<ClientOptions, "url" | "apiKey" | "tenant">): Promise<void> {
  let problem: Error | undefined;
  const onError = (error: Error): void => void (problem ??= error);
  const cupel = createClient({
    ...server,
    wait: true,
    disabled: false,
    requestTimeoutMs: PATIENCE_MS,
    context: { tags: DEMO_TAGS },
    onError,
  });
  try {
    await define(cupel.api);
    const scene = new Scene(cupel, Date.now());
    for (const generate of generators) {
      await generate(scene);
      const isDelivered = await cupel.flush(PATIENCE_MS);
      if (!isDelivered || cupel.stats.dropped + cupel.stats.rejected > 0)
        throw problem ?? new Error("Cupel did not take all of the demo's data.");
    }
    await finish(cupel.api);
  } finally {
    await cupel.stop();
  }
}
