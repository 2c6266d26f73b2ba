// Where MLflow's API meets the rest of Cupel. test/e2e/mlflow compares it with MLflow itself.
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { expectAlerts, lossOverTen, putRule } from "../../support/alerts.js";
import type { Api } from "../../support/api.js";
import { test } from "../../support/fixtures.js";
import { createMlflowRun, getMlflow, postMlflow } from "../../support/mlflow.js";

const T = Date.UTC(2026, 0, 1);
const FILES = "/api/2.0/mlflow-artifacts/artifacts";

async function refusal(cupel: Api, path: string, body: object) {
  const answer = await cupel.request("POST", `/api/2.0/mlflow/${path}`, body);
  return `${answer.status} ${answer.body.error_code}: ${answer.body.message}`;
}

test("a run is Cupel's own, its secrets are masked, and each retried call counts once", async ({ cupel }) => {
  await putRule(cupel, "high", lossOverTen);
  const { experiment_id } = await postMlflow(cupel, "experiments/create", { name: "e" });
  const run_id = await createMlflowRun(cupel, { experiment_id, run_name: "first", start_time: T });
  const params = Object.entries({ hub_token: "hf_x", max_tokens: "64" }).map(([key, value]) => ({
    key,
    value,
  }));
  const metrics = [2, "Infinity"].map((value, step) => ({
    key: "loss",
    value,
    step,
    timestamp: `${T + step}`,
  }));
  const calls = {
    "log-batch": { params, metrics, tags: [{ key: "team", value: "a" }] },
    "log-metric": { key: "loss", value: 11, step: 2, timestamp: Date.now() },
    update: { status: "KILLED", end_time: T + 5000 },
  };
  for (const [call, fields] of Object.entries(calls))
    for (let tries = 0; tries < 2; tries++) await postMlflow(cupel, `runs/${call}`, { run_id, ...fields });

  expect(await cupel.get(`/api/v1/runs/${run_id}`)).toMatchObject({
    name: "first",
    experiment_id,
    state: "killed",
    duration_seconds: 5,
    config: { hub_token: "[redacted]", max_tokens: "64" },
    labels: { team: "a" },
    metrics: { loss: { last: 11, min: 2, count: 2, non_finite: 1 } },
  });
  expect((await cupel.get(`/api/v1/experiments/${experiment_id}`)).name).toBe("e");
  const { events } = await cupel.get(`/api/v1/events?run_id=${run_id}`);
  expect(events.filter(({ name }: { name: string }) => /config|kill/.test(name))).toHaveLength(2);
  expect(JSON.stringify(events)).not.toContain("hf_x");
  await expectAlerts(cupel, [{ rule: "high" }], "?state=firing");
});

test("a run that was logged another way is read, and changed, through MLflow's API", async ({ cupel }) => {
  const ids = { run_id: "job/1 é", experiment_id: "sweep" };
  const config = { lr: 0.00001, optimizer: { fused: true }, layers: [1, 2] };
  await cupel.send([
    { type: "event", name: "run.start", timestamp: T, metadata: { config }, ...ids },
    ...[0.5, 0.25].map((value, step) => ({ name: "loss", value, step, timestamp: T + step, ...ids })),
    { name: "loss", value: 9, step: 1, timestamp: T + 5, tags: { rank: 1 }, ...ids },
    { name: "size", value: 7, timestamp: T, tags: { host: "a" }, ...ids },
    { type: "event", name: "run.fail", timestamp: T + 9, ...ids },
  ]);
  await cupel.call("PUT", `/api/v1/runs/${encodeURIComponent(ids.run_id)}/artifacts/a.txt`, "kept");

  const { experiment } = await getMlflow(cupel, "experiments/get-by-name", { experiment_name: "sweep" });
  const search = { experiment_ids: [experiment.experiment_id], filter: "params.lr = '1e-05'" };
  const [{ info, data }] = (await postMlflow(cupel, "runs/search", search)).runs;
  expect(info).toMatchObject({ ...ids, status: "FAILED", start_time: T, end_time: T + 9 });
  expect(data.metrics).toEqual([
    { key: "loss", value: 0.25, step: 1, timestamp: T + 1 },
    { key: "size", value: 7, step: 0, timestamp: T },
  ]);
  expect(data.params).toContainEqual({ key: "optimizer.fused", value: "True" });
  expect(await cupel.get(`${info.artifact_uri.replace("mlflow-artifacts:", FILES)}/a.txt`)).toBe("kept");
  const listed = await getMlflow(cupel, "artifacts/list", { run_id: ids.run_id });
  expect(listed.files).toEqual([{ path: "a.txt", is_dir: false, file_size: 4 }]);

  const later = { run_id: ids.run_id, key: "loss", value: 0.1, step: 2, timestamp: T + 2 };
  await postMlflow(cupel, "runs/log-metric", later);
  const history = { run_id: ids.run_id, metric_key: "loss", max_results: "2" };
  const { next_page_token: page_token } = await getMlflow(cupel, "metrics/get-history", history);
  expect(await getMlflow(cupel, "metrics/get-history", { ...history, page_token })).toEqual({
    metrics: [{ key: "loss", value: 0.1, step: 2, timestamp: T + 2 }],
  });
  await cupel.call("DELETE", `/api/v1/runs/${encodeURIComponent(ids.run_id)}`);
  expect(await refusal(cupel, "runs/log-metric", later)).toMatch(/^400 INVALID_PARAMETER_VALUE.*'active'/);
});

test("of jobs that create one experiment at once, one succeeds", async ({ cupel }) => {
  const answers = await Promise.all(
    [1, 2, 3].map(() => refusal(cupel, "experiments/create", { name: "same" })),
  );
  expect(answers.map((answer) => answer.split(":")[0]).sort()).toEqual([
    "200 undefined",
    "400 RESOURCE_ALREADY_EXISTS",
    "400 RESOURCE_ALREADY_EXISTS",
  ]);
});

test("a file of spans becomes a trace", async ({ cupel }) => {
  const id = "f622f32ea7b5dd0f33bc18a41eff7d12";
  const span = `{"trace_id": "${Buffer.from(id, "hex").toString("base64")}", "span_id": "16hxe9r5F1Y=", "name": "f",
    "parent_span_id": null, "start_time_unix_nano": ${T}000999, "end_time_unix_nano": ${T + 2}000999,
    "status": {"code": "STATUS_CODE_ERROR", "message": "no"}, "attributes": {"mlflow.spanInputs": "{\\"x\\": 1}"}}`;
  await cupel.call("PUT", `${FILES}/0/traces/tr-${id}/artifacts/traces.json`, `{"spans": [${span}]}`);
  await cupel.send({ name: "caught_up", value: 1 });
  expect((await cupel.get(`/api/v1/traces/${id}`)).spans).toMatchObject([
    {
      span_id: "d7a8717bdaf91756",
      status: "error",
      duration_ms: 2,
      attributes: { "mlflow.spanInputs": { x: 1 } },
    },
  ]);
});

test("refusals name their cause, in MLflow's form", async ({ cupel, server }) => {
  const run_id = await createMlflowRun(cupel);
  const metrics = [
    { key: "a", value: 1, timestamp: T },
    { key: "b", value: "high", timestamp: T },
  ];
  expect(await refusal(cupel, "runs/log-batch", { run_id, metrics })).toMatch(
    /^400 .*"metrics.1.value" is "high"/,
  );
  expect(await refusal(cupel, "runs/log-batch", {})).toMatch(/^400 .*"run_id" is missing/);
  expect((await getMlflow(cupel, "runs/get", { run_uuid: run_id })).run.data.metrics).toEqual([]);
  expect(await refusal(server.newTenant(), "runs/log-batch", { run_id, metrics: [metrics[0]] })).toMatch(
    /^404 RESO/,
  );
  expect(await refusal(cupel, "registered-models/create", { name: "m" })).toMatch(
    /NOT_IMPLEMENTED.*no model registry/,
  );
  expect(await refusal(cupel, "gateway/endpoints/create", {})).toMatch(/^404 ENDPOINT_NOT_FOUND/);
  for (const path of ["a.txt", `0/${run_id}/a.txt`, `0/${run_id}/artifacts/..%2F..%2Fa.txt`])
    expect((await cupel.request("PUT", `${FILES}/${path}`, "x")).status).toBe(400);
});

test("a run that is read at every step shows each write at once, by whichever route it came", async ({
  cupel,
}) => {
  const run_id = await createMlflowRun(cupel);
  const latest = async () => (await getMlflow(cupel, "runs/get", { run_id })).run.data.metrics[0]?.value;
  const log = (value: number, step: number) =>
    postMlflow(cupel, "runs/log-metric", { run_id, key: "loss", value, step, timestamp: T });
  const seen = [await latest()];
  for (const [value, step] of [
    [5, 1],
    [4, 2],
    [9, 0],
    [3, 2],
  ])
    seen.push(await log(value, step).then(latest));
  await cupel.call("POST", "/api/v1/events", { name: "loss", value: 1, step: 3, run_id });
  expect([...seen, await latest()]).toEqual([undefined, 5, 4, 4, 4, 1]);
});

test("erasing an experiment takes its runs, models, traces and files", async ({ cupel, server }) => {
  const { experiment_id } = await postMlflow(cupel, "experiments/create", { name: "e" });
  const run_id = await createMlflowRun(cupel, { experiment_id });
  const create = async (fields: object) =>
    (await postMlflow(cupel, "logged-models", { experiment_id, ...fields })).model.info;
  const models = [await create({ source_run_id: run_id }), await create({})];
  const trace_id = `tr-${"a".repeat(32)}`;
  const trace_location = { mlflow_experiment: { experiment_id } };
  const trace_info = { trace_id, trace_location, request_time: new Date(T).toISOString() };
  await cupel.call("POST", "/api/3.0/mlflow/traces", { trace: { trace_info } });
  const folders = [
    `mlflow-artifacts:/${experiment_id}/${run_id}/artifacts`,
    ...models.map((each) => each.artifact_uri),
  ];
  for (const folder of folders)
    await cupel.call("PUT", `${folder.replace("mlflow-artifacts:", FILES)}/erased.txt`, "x");
  const reads = [
    `/api/2.0/mlflow/runs/get?run_id=${run_id}`,
    `/api/3.0/mlflow/traces/${trace_id}`,
    ...models.map(({ model_id }) => `/api/2.0/mlflow/logged-models/${model_id}`),
  ];
  const statuses = () => Promise.all(reads.map(async (path) => (await cupel.request("GET", path)).status));
  const onDisk = () =>
    readdirSync(join(server.dataDir, "artifacts"), { recursive: true }).filter((name) =>
      name.includes("erased.txt"),
    );
  expect([await statuses(), onDisk().length]).toEqual([[200, 200, 200, 200], 3]);

  await cupel.call("POST", "/api/v1/erasures?wait=true", { tags: { experiment_id } });
  expect([await statuses(), onDisk()]).toEqual([[404, 404, 404, 404], []]);
  expect(await refusal(cupel, "runs/set-tag", { run_id, key: "a", value: "b" })).toMatch(/^404/);
});
