import { readdirSync, readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { corpusPath, hasCorpus } from "../../support/corpus.js";
import { MemoryBackend } from "../../support/promql-memory.js";
import { runScript } from "../../support/promql-runner.js";

const scripts = hasCorpus() ? readdirSync(corpusPath("promql")).filter((name) => name.endsWith(".test")) : [];

describe.skipIf(scripts.length === 0)("Prometheus' own test scripts", () => {
  test.for(scripts)("%s passes in memory", async (name) => {
    const outcomes = await runScript(readFileSync(corpusPath("promql", name), "utf8"), new MemoryBackend());
    expect(outcomes.filter(({ status }) => status === "failed")).toEqual([]);
    expect(outcomes.some(({ status }) => status === "passed")).toBe(true);
  });
});
