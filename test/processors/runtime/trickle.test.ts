import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { lossOverTen, putRule, startReceiver } from "../../support/alerts.js";
import { startCupel } from "../../support/cupel.js";
import { eventually } from "../../support/processes.js";
import { openStream } from "../../support/stream.js";

let server: Awaited<ReturnType<typeof startCupel>>;
beforeAll(async () => {
  server = await startCupel({ args: ["--max-backlog", "10"] });
});
afterAll(() => server.stop());

/** `/metrics` does not read the store, so it leaves held records as they are. */
async function ownMetric(name: string) {
  const text: string = await server.get("/metrics");
  return Number(new RegExp(`^${name}(?:\\{.*\\})? (\\S+)`, "m").exec(text)?.[1] ?? 0);
}

const rangesStored = () => ownMetric("cupel_range_duration_seconds_count");
const untilNoBacklog = () => eventually(async () => expect(await ownMetric("cupel_backlog_records")).toBe(0));

test("a trickle is stored together, is no backlog, and is whole at the first read", async () => {
  const cupel = server.newTenant();
  const before = await rangesStored();
  for (let value = 1; value <= 30; value++) {
    await cupel.call("POST", "/api/v1/events", { name: "drop", value });
    await untilNoBacklog();
  }
  // On a machine that stalls, the minute may run out once.
  expect((await rangesStored()) - before).toBeLessThanOrEqual(1);
  expect(await cupel.figures("drop", ["count", "sum"])).toEqual({ count: 30, sum: 465 });
});

test("the live stream gives held records once, however often they are sent", async () => {
  const cupel = server.newTenant();
  const stream = await openStream(cupel, "?name=drop");
  onTestFinished(stream.close);
  const send = async (value: number) => {
    await cupel.call("POST", "/api/v1/events", { name: "drop", value, id: `drop-${value}` });
    await untilNoBacklog();
  };
  for (const value of [1, 2, 2, 3, 1, 2]) await send(value);
  expect(await cupel.figures("drop", ["count"])).toEqual({ count: 3 });
  for (const value of [3, 4, 4, 5]) await send(value);
  expect((await stream.atLeast(5)).map(({ data }) => data.value)).toEqual([1, 2, 3, 4, 5]);
});

test("a rule sees a held sample without any read", async () => {
  const cupel = server.newTenant();
  const receiver = await startReceiver();
  onTestFinished(receiver.stop);
  await putRule(cupel, "high", { ...lossOverTen, notify: receiver.notify });
  for (const value of [1, 2, 11]) {
    await cupel.call("POST", "/api/v1/events", { name: "loss", value });
    await untilNoBacklog();
  }
  await eventually(() => expect(receiver.states()).toEqual(["firing"]));
});
