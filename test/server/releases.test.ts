// The two promises: what a release stored still opens, and a program written against it still works.
import { describe, expect } from "vitest";
import { expectClose } from "../support/close-to.js";
import { contractBreaks } from "../support/contract-breaks.js";
import { runCupel, startCupel } from "../support/cupel.js";
import { test } from "../support/fixtures.js";
import { hasReleases, recordOf, releases, unpackRelease } from "../support/releases.js";

interface Correction {
  release: string;
  route: string;
  reason: string;
  /** Changes the recorded answer into the right one. */
  correct(answer): void;
}

/** Answers that a release gave wrongly. */
const corrections: Correction[] = [
  {
    release: "33d91c1",
    route: "/api/v1/runs/demo-lr0.001-seed1",
    reason: "It guessed that higher is better for any name that it did not know.",
    correct({ metrics }) {
      for (const name of ["grad_norm", "learning_rate"])
        Object.assign(metrics[name], { goal: null, best: null });
    },
  },
];

/** An answer may gain fields. */
function withFieldsOf(recorded, answer) {
  if (typeof recorded !== "object" || recorded === null || typeof answer !== "object" || answer === null)
    return answer;
  if (Array.isArray(answer)) return answer.map((item, index) => withFieldsOf(recorded[index], item));
  return Object.fromEntries(
    Object.keys(recorded).map((key) => [key, withFieldsOf(recorded[key], answer[key])]),
  );
}

async function expectRecordedAnswers(release: string, dataDir: string) {
  const cupel = await startCupel({ dataDir });
  for (const { route, tenant, answer: recorded } of recordOf(release, "answers.json")) {
    for (const correction of corrections)
      if (correction.release === release && correction.route === route) correction.correct(recorded);
    const answer = await cupel.newTenant(tenant).get(route);
    expectClose({ [route]: withFieldsOf(recorded, answer) }, { [route]: recorded }, 1e-12);
  }
  await cupel.stop();
}

describe.skipIf(!hasReleases())("releases", () => {
  test.for(releases())("%s: its data gives the same answers, also replayed", async (release, { folder }) => {
    unpackRelease(release, folder);
    await expectRecordedAnswers(release, folder);
    expect(await runCupel(["replay", "--data-dir", folder])).toMatchObject({ code: 0 });
    await expectRecordedAnswers(release, folder);
  });

  test.for(releases())("%s: every route, parameter and field is still there", async (release, { server }) => {
    expect(contractBreaks(recordOf(release, "openapi.json"), await server.get("/openapi.json"))).toEqual([]);
  });
});

test("the check of the contract sees each kind of break", async ({ server }) => {
  const old = await server.get("/openapi.json");
  const now = structuredClone(old);
  const { get, post } = now.paths["/api/v1/query"];
  const request = post.requestBody.content["application/json"].schema;
  delete now.paths["/api/v1/samples"];
  get.parameters = get.parameters.filter(({ name }) => name !== "interval");
  request.required.push("group_by");
  request.properties.name.maxLength = 1;
  delete post.responses[200].content["application/json"].schema.properties.exact;
  expect(contractBreaks(old, now).sort()).toEqual([
    "get /api/v1/query parameters.interval is gone",
    "get /api/v1/samples is gone",
    "post /api/v1/query 200.exact is gone",
    "post /api/v1/query body.group_by is now required",
    "post /api/v1/query body.name has a tighter maxLength",
  ]);
});
