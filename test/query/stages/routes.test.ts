import { expect } from "vitest";
import { passes } from "../../../processors/pipeline.js";
import { stagesReplySchema } from "../../../schemas/stages.js";
import { runCupel } from "../../support/cupel.js";
import { test } from "../../support/fixtures.js";

const LOAD = "/api/v1/stages/load";
const load = {
  description: "Reads a data set",
  required: ["path"],
  optional: ["format", "batch_size"],
  types: { path: "string", format: { enum: ["json", "csv"] }, batch_size: "integer" },
  defaults: { format: "json", batch_size: 100 },
  version: "1.2.0",
};

test("a stage is registered, read, sent back and deleted, by its tenant alone", async ({ cupel, server }) => {
  expect(await cupel.call("PUT", LOAD, load)).toEqual({ name: "load", ...load });
  const stage = await cupel.get(LOAD);
  expect(stage).toEqual({ name: "load", ...load, source: "registered", activity: null });
  expect(await cupel.call("PUT", LOAD, stage)).toEqual({ name: "load", ...load });
  expect((await server.newTenant().request("GET", LOAD)).status).toBe(404);
  expect((await cupel.request("DELETE", LOAD)).status).toBe(204);
  expect((await cupel.request("DELETE", LOAD)).status).toBe(404);
  expect((await cupel.request("POST", `${LOAD}/validate`, {})).status).toBe(404);
});

test("validation lists every error and applies the defaults", async ({ cupel }) => {
  await cupel.call("PUT", LOAD, load);
  const given = { path: "a.csv", format: "csv" };
  const verdict = { valid: true, errors: [], options: { ...given, batch_size: 100 } };
  expect(await cupel.call("POST", `${LOAD}/validate`, given)).toEqual(verdict);
  expect(await cupel.call("POST", `${LOAD}/validate`, { options: given })).toEqual(verdict);
  const wrong = await cupel.call(
    "POST",
    `${LOAD}/validate`,
    '{"format":"xml","batch_size":1.5,"__proto__":1}',
  );
  expect(wrong.valid).toBe(false);
  expect(wrong.errors.map(({ message }) => message)).toEqual([
    '"path" is missing. It must be text.',
    '"format" is "xml", but must be one of "json", "csv".',
    '"batch_size" is 1.5, but must be a whole number.',
    '"__proto__" is not an option of "load". Choose from "path", "format", "batch_size".',
  ]);
});

test("a faulty schema is refused with every fault", async ({ cupel }) => {
  const { status, body } = await cupel.request("PUT", LOAD, {
    required: ["path"],
    optional: ["path", "size"],
    types: { path: "text", size: "integer", other: "any" },
    defaults: { size: "big", missing: 1 },
    version: "one",
    colour: "red",
  });
  expect(status).toBe(400);
  const faults = [
    "description",
    "version",
    "colour",
    "twice",
    "types.path",
    "other",
    "defaults.size",
    "missing",
  ];
  expect(body.errors).toEqual(faults.map((fault) => expect.stringContaining(fault)));
  await expect(cupel.call("PUT", LOAD, { ...load, name: "save" })).rejects.toThrow(/400.*the path names/);
  await expect(cupel.call("PUT", LOAD, { ...load, description: "x".repeat(300_000) })).rejects.toThrow(
    /400.*limit/,
  );
});

test("Cupel's own processors are listed, and cannot be changed", async ({ cupel }) => {
  const { stages } = stagesReplySchema.parse(await cupel.get("/api/v1/stages"));
  expect(stages.map(({ name }) => name)).toEqual(passes.map(({ name }) => name).sort());
  await cupel.call("PUT", "/api/v1/stages/copy", { ...stages[0], name: "copy" });
  expect((await cupel.call("POST", "/api/v1/stages/roll_up/validate", {})).valid).toBe(true);
  expect((await cupel.request("PUT", "/api/v1/stages/roll_up", load)).status).toBe(409);
  expect((await cupel.request("DELETE", "/api/v1/stages/roll_up")).status).toBe(409);
  expect((await cupel.get("/openapi.json")).paths["/api/v1/stages/{name}"].put).toBeDefined();
});

test("stage events give duration, failures and lineage", async ({ cupel }) => {
  const event = (ending: string, stage: string, work: number, second: number, nanos: number) => ({
    type: "event",
    name: `crucible_framework.stage.${ending}`,
    timestamp: `2026-01-01T00:00:0${second}Z`,
    measurements: { duration: nanos },
    metadata: { stage, work_id: `work-${work}`, experiment_id: "trial" },
  });
  await cupel.call("PUT", LOAD, load);
  await cupel.send([
    event("exception", "score", 2, 4, 5e6),
    event("stop", "score", 1, 3, 7e6),
    event("stop", "load", 2, 2, 30e6),
    event("stop", "load", 1, 1, 10e6),
    event("start", "load", 1, 0, 0),
  ]);
  expect((await cupel.get(LOAD)).activity).toMatchObject({
    runs: 2,
    failures: 0,
    duration_ms: { count: 2, mean: 20, p50: 20, max: 30 },
    follows: [],
    lineage: {
      work_id: { count: 2, ids: ["work-1", "work-2"] },
      experiment_id: { count: 1, ids: ["trial"] },
    },
  });
  expect(await cupel.get("/api/v1/stages/score")).toMatchObject({
    source: "events",
    activity: { runs: 2, failures: 1, failure_rate: 0.5, follows: ["load"] },
  });
  expect((await cupel.get(`${LOAD}?tag.work_id=work-2`)).activity.duration_ms.mean).toBe(30);
  expect((await cupel.get(`${LOAD}?experiment_id=other`)).activity).toBeNull();

  const flags = ["--url", cupel.url, "--tenant", cupel.headers["x-scope-orgid"]];
  const listed = stagesReplySchema.shape.stages.parse(
    JSON.parse((await runCupel(["stages", ...flags])).stdout).stages,
  );
  expect(listed.filter(({ source }) => source !== "cupel").map(({ name }) => name)).toEqual([
    "load",
    "score",
  ]);
});
