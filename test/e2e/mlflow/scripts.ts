// The scripts use only MLflow's client, and each writes down what it saw.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { quietMlflow } from "../../support/mlflow.js";
import { Program, scratchFolder } from "../../support/processes.js";

/** These need only `mlflow-skinny`, so every run of the tests has them. */
export const lightScripts = ["tracking", "traces"];
export const allScripts = [...lightScripts, "autolog", "trainers"];

export type Seen = Record<string, unknown>;

/** What a light script saw on a real `mlflow server`. */
export function recordingFile(script: string) {
  return join(import.meta.dirname, "fixtures", `${script}.json`);
}

export async function runScript(python: string, script: string, env: NodeJS.ProcessEnv): Promise<Seen> {
  const { path: cwd, remove } = scratchFolder();
  try {
    const args = ["-B", join(import.meta.dirname, "scripts", `${script}.py`), "seen.json"];
    const { code, stderr } = await new Program(python, args, {
      cwd,
      env: { ...quietMlflow, ...env },
    }).finished();
    assert.equal(code, 0, stderr);
    // The client only warns of what fails in autologging and in tracing.
    assert.doesNotMatch(stderr, /Failed to (send|log|upload)|unexpected error|RestException/);
    return JSON.parse(readFileSync(join(cwd, "seen.json"), "utf8"));
  } finally {
    remove();
  }
}
