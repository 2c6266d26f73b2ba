import { expect } from "vitest";
import { test } from "../../support/fixtures.js";

const T = Date.UTC(2026, 0, 1) / 1000;

/** Each story is events in order of time: a name, and after a colon the rank. A failure's reason is its place. */
const stories: [story: string, state: string, reason?: string][] = [
  ["start:0 start:1 fail:0 finish:1", "failed", "2"],
  ["start:1 fail:1 start:0 finish:0", "failed", "1"],
  ["start:0 start:1 kill:0 fail:1 fail:0", "failed", "3"],
  ["start:0 start:1 fail:1 start:0 finish:0", "finished"],
  ["start:0 start:1 kill:0 kill:1 start:1 fail:1 start:0 restore:0", "failed", "5"],
  ["start:0 start:1 fail:1 start finish", "finished"],
  ["start fail:1 finish", "failed", "1"],
  ["start:0 start:1 finish:1", "running"],
  ["start:0 finish:0 start:1 finish:1", "finished"],
  ["start:0 start:1 finish:0 finish:1 start:1 start:0", "running"],
  ["start:3 finish:3", "finished"],
];

test("a job's state is its first failure, or else that of its first rank", async ({ cupel }) => {
  const events = stories.flatMap(([run_id]) =>
    run_id.split(" ").map((word, place) => {
      const [name, rank] = word.split(":");
      const metadata = { error_message: String(place), config: { rank } };
      return { type: "event", name: `run.${name}`, run_id, timestamp: T + place, tags: { rank }, metadata };
    }),
  );
  await cupel.send(events);
  const { runs } = await cupel.get("/api/v1/runs?silent_after=36500d");
  const runOf = (story: string) => runs.find(({ run_id }) => run_id === story);
  for (const [story, state, reason] of stories)
    expect(runOf(story), story).toMatchObject(reason === undefined ? { state } : { state, reason });
  expect(runOf(stories[0][0]).config).toEqual({ rank: "0" });
});

test("a long whole number keeps its digits at any depth of a configuration", async ({ cupel }) => {
  const config = '{"seed": 9223372036854788153, "data": {"seeds": [-9007199254740993, 1]}, "big": 1e30}';
  const event = `{"type": "event", "name": "run.start", "run_id": "r", "metadata": {"config": ${config}}}`;
  await cupel.call("POST", "/api/v1/events?wait=true", event);
  expect((await cupel.get("/api/v1/runs/r")).config).toEqual({
    seed: "9223372036854788153",
    "data.seeds": ["-9007199254740993", 1],
    big: 1e30,
  });
});

test("a name with a comma can be asked for, and a list of names still can", async ({ cupel }) => {
  await cupel.send(["a,b", "c", "d"].map((name) => ({ name, value: 1, step: 0, run_id: "lr=1,seed=2" })));
  const namesFor = async (asked: string) =>
    (await cupel.get(`/api/v1/runs/lr%3D1%2Cseed%3D2/curves?${asked}`)).curves.map(({ name }) => name);
  expect(await namesFor("name=a%2Cb&name=c")).toEqual(["a,b", "c"]);
  expect(await namesFor("name=c%2Cd")).toEqual(["c", "d"]);
  const { runs } = await cupel.get("/api/v1/runs?ids=lr%3D1%2Cseed%3D2&metrics=a%2Cb");
  expect(runs.map(({ metrics }) => Object.keys(metrics))).toEqual([["a,b"]]);
});
