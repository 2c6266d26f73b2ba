// MLflow's own client against Cupel. It must see what it saw on `mlflow server`, which `npm run test:mlflow` recorded.
import { readFileSync } from "node:fs";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { ADMIN_KEY, issueKey } from "../../support/access.js";
import { startCupel, type Cupel } from "../../support/cupel.js";
import { Guide } from "../../support/guides.js";
import { quietMlflow } from "../../support/mlflow.js";
import { hasPython, python } from "../../support/python.js";
import { recordingFile, runScript } from "./scripts.js";

const recorded = (script: string) => JSON.parse(readFileSync(recordingFile(script), "utf8"));

describe.skipIf(!hasPython("mlflow"))("MLflow's client", () => {
  let server: Cupel;
  beforeAll(async () => void (server = await startCupel({ args: ["--admin-key", ADMIN_KEY] })));
  afterAll(() => server.stop());

  test("sees the same experiments, runs, searches, files and errors, with a key as its token", async () => {
    const { key } = await issueKey(server.url, "tracking");
    const env = { MLFLOW_TRACKING_URI: server.url, MLFLOW_TRACKING_TOKEN: key };
    expect(await runScript(python, "tracking", env)).toEqual(recorded("tracking"));
  });

  test("gives what reference/mlflow.md shows", async ({ onTestFinished }) => {
    const open = await startCupel();
    onTestFinished(async () => void (await open.stop()));
    await new Guide("docs/reference/mlflow.md", { server: open, env: quietMlflow }).follow();
  });

  test("sees the same traces, with a key as its password, and they are Cupel's own", async () => {
    const { key, api } = await issueKey(server.url, "traces");
    const env = {
      MLFLOW_TRACKING_URI: server.url,
      MLFLOW_TRACKING_USERNAME: "me",
      MLFLOW_TRACKING_PASSWORD: key,
    };
    expect(await runScript(python, "traces", env)).toEqual(recorded("traces"));

    const [{ run_id, experiment_id, metrics }] = (await api.get("/api/v1/runs")).runs;
    expect((await api.get(`/api/v1/traces?experiment_id=${experiment_id}`)).traces).toHaveLength(2);
    const { traces } = await api.get(`/api/v1/traces?run_id=${run_id}`);
    expect(traces).toMatchObject([{ name: "answer", span_count: 2 }]);
    expect(Object.keys(metrics).filter((name) => name.includes("mlflow"))).toEqual([]);
    expect((await api.get(`/api/v1/experiments/${experiment_id}/metrics`)).tokens).toMatchObject({
      total: 240,
    });
  });
});
