import { readdirSync, readFileSync } from "node:fs";
import { describe, expect } from "vitest";
import { corpusPath, hasCorpus } from "../../support/corpus.js";
import { test } from "../../support/fixtures.js";
import { HttpBackend } from "../../support/promql-http.js";
import { MemoryBackend } from "../../support/promql-memory.js";
import { runScript, type PromqlBackend } from "../../support/promql-runner.js";

const scripts = hasCorpus() ? readdirSync(corpusPath("promql")).filter((name) => name.endsWith(".test")) : [];

/** `PROMQL_OUTCOMES=1` prints each evaluation with its status, and the reason if it was skipped. */
async function expectToPass(name: string, backend: PromqlBackend) {
  const outcomes = await runScript(readFileSync(corpusPath("promql", name), "utf8"), backend);
  if (process.env.PROMQL_OUTCOMES) {
    console.log(
      outcomes.map(({ line, status, reason = "" }) => `${name}:${line} ${status} ${reason}`).join("\n"),
    );
  }
  expect(outcomes.filter(({ status }) => status === "failed")).toEqual([]);
  expect(outcomes.some(({ status }) => status === "passed")).toBe(true);
}

describe.skipIf(scripts.length === 0)("Prometheus' own test scripts", () => {
  test.for(scripts)("%s passes in memory", (name) => expectToPass(name, new MemoryBackend()));

  test.for(scripts)("%s passes through remote write and HTTP", (name, { cupel }) =>
    expectToPass(name, new HttpBackend(cupel)),
  );
});
