import type { IngestReply } from "../../schemas/events.js";
import { Refusal, type Remote } from "../commands/remote.js";
import { abTest, generateAbTest } from "./ab-test.js";
import { ensemble, generateEnsemble } from "./ensemble.js";
import { generateExplanations } from "./explanations.js";
import { DEMO_TAGS, Scene } from "./scene.js";
import { generateServices } from "./services.js";
import { generateSweep, sweepRules } from "./sweep.js";
import { generateTraces } from "./traces.js";

const STARTED = "demo.started";
const FINISHED = "demo.finished";
const EVENTS_PATH = "/api/v1/events?wait=true";
const EVENTS_A_REQUEST = 2000;

const generators = [
  generateSweep,
  generateAbTest,
  generateEnsemble,
  generateExplanations,
  generateServices,
  generateTraces,
];

async function define(remote: Remote): Promise<void> {
  for (const [id, rule] of Object.entries(sweepRules)) await remote.json("PUT", `/api/v1/rules/${id}`, rule);
  for (const experiment of [ensemble, abTest]) {
    await remote.json("POST", "/api/v1/experiments", experiment).catch((error) => {
      // An earlier demo was cut short.
      if (!(error instanceof Refusal && error.status === 409)) throw error;
    });
  }
}

/** Epoch milliseconds of the newest event of that name. */
async function timeOfEvent(remote: Remote, name: string): Promise<number | undefined> {
  const path = `/api/v1/events?name=${name}&limit=1`;
  const { events } = await remote.json<{ events: { timestamp: string }[] }>("GET", path);
  return events.length === 0 ? undefined : Date.parse(events[0].timestamp);
}

/** A demo that was cut short keeps its first moment, so that it makes the same requests again. */
async function begin(remote: Remote): Promise<number> {
  const earlier = await timeOfEvent(remote, STARTED);
  if (earlier !== undefined) return earlier;
  const timestamp = Date.now();
  await remote.json("POST", EVENTS_PATH, { type: "event", name: STARTED, timestamp, tags: DEMO_TAGS });
  return timestamp;
}

/** The server drops a request whose key and body it has seen. */
async function sendOnce(remote: Remote, path: string, body: object): Promise<void> {
  const headers = { "content-type": "application/json", "idempotency-key": "cupel-demo" };
  const response = await remote.fetch(path, { method: "POST", headers, body: JSON.stringify(body) });
  const { errors = [] } = (await response.json()) as Partial<IngestReply>;
  if (errors.length > 0) throw new Error(`Cupel did not take all of the demo's data. ${errors[0].message}`);
}

/** The last request holds an item without a value, so that there is a dead letter to look at. */
async function finish(remote: Remote): Promise<void> {
  await remote.json("POST", EVENTS_PATH, [
    { type: "event", name: FINISHED, tags: DEMO_TAGS },
    { name: "demo_refused_on_purpose", tags: DEMO_TAGS },
  ]);
}

export async function hasDemo(remote: Remote): Promise<boolean> {
  return (await timeOfEvent(remote, FINISHED)) !== undefined;
}

export async function fillWithDemo(remote: Remote): Promise<void> {
  await define(remote);
  const scene = new Scene(await begin(remote));
  scene.event("session.start", { timestamp: scene.at(0) });
  for (const generate of generators) generate(scene);
  scene.event("session.end", { timestamp: scene.at(1) });

  const { events, resourceSpans } = scene;
  for (let first = 0; first < events.length; first += EVENTS_A_REQUEST)
    await sendOnce(remote, EVENTS_PATH, events.slice(first, first + EVENTS_A_REQUEST));
  await sendOnce(remote, "/v1/traces?wait=true", { resourceSpans });
  await finish(remote);
}
