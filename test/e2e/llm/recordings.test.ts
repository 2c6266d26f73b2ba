// Replays what the real libraries sent. `npm run test:llm` runs the libraries themselves.
import { expect } from "vitest";
import { test } from "../../support/fixtures.js";
import { readRecording, setups } from "./libraries.js";
import { expectTruth } from "./truth.js";

const names = Object.keys(setups);

test.concurrent.for(names)(
  "%s gives the true requests, failures, tokens and cost",
  async (name, { cupel }) => {
    const { books, requests } = readRecording(name);
    for (const { path, body } of requests) await cupel.call("POST", `${path}?wait=true`, body);
    await expectTruth(cupel, setups[name], books);
  },
);

test("Langfuse's check of its keys finds the tenant as its project", async ({ server }) => {
  expect((await server.newTenant("acme").get("/api/public/projects")).data).toMatchObject([{ id: "acme" }]);
});

interface Traces {
  resourceSpans?: { scopeSpans: object[] }[];
}

/** A request for each instrumentor's spans. */
function byInstrumentor({ resourceSpans = [] }: Traces) {
  return resourceSpans.flatMap((resource) =>
    resource.scopeSpans.map((scope) => ({ resourceSpans: [{ ...resource, scopeSpans: [scope] }] })),
  );
}

test.concurrent.for(names.filter((name) => name.includes("-and-")))(
  "%s gives the same when the instrumentors' spans come apart, in the other order",
  async (name, { cupel }) => {
    const { books, requests } = readRecording(name);
    for (const body of requests.flatMap(({ body }) => byInstrumentor(body)).reverse())
      await cupel.call("POST", "/v1/traces?wait=true", body);
    await expectTruth(cupel, setups[name], books);
  },
);
