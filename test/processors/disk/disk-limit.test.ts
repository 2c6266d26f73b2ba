import { randomBytes } from "node:crypto";
import { expect } from "vitest";
import { byteSize } from "../../../server/settings/setting.js";
import { startCupel, type Cupel } from "../../support/cupel.js";
import { test } from "../../support/fixtures.js";
import { eventually } from "../../support/processes.js";

const DAYS = 20;

/** At least 100 kB for each day, however it is compressed. */
function eventsOf(day: number) {
  return Array.from({ length: 10 }, () => ({
    type: "event",
    name: "prompt",
    timestamp: Date.UTC(2026, 0, day + 1),
    tags: { day },
    metadata: { text: randomBytes(10_000).toString("base64") },
  }));
}

async function daysIn(cupel: Cupel) {
  const { events } = await cupel.get("/api/v1/events?limit=1000&order=asc");
  return [...new Set<number>(events.map(({ tags }: { tags: { day: string } }) => Number(tags.day)))];
}

test("a size is bytes, or has a unit", () => {
  const sizes = [7, "7", "1.5kB", "500MB", "2 GiB", "1t"];
  expect(sizes.map((size) => byteSize.parse(size))).toEqual([7, 7, 1500, 5e8, 2 ** 31, 1e12]);
  for (const size of ["", "0", "-1GB", "GB", "5 apples", true])
    expect(byteSize.safeParse(size).success).toBe(false);
});

test("at --max-disk new data is refused, and the oldest goes only if that was chosen", async ({ folder }) => {
  const everyDay = Array.from({ length: DAYS }, (_, day) => day);
  const refusing = await startCupel({ dataDir: folder, args: ["--max-disk", "1.5MB"] });
  await refusing.send(everyDay.flatMap(eventsOf));
  await eventually(() => expect(refusing.program.stderr).toMatch(/At that limit.*\n.*New data is refused/));
  expect(await refusing.request("POST", "/api/v1/events", { name: "m", value: 1 })).toMatchObject({
    status: 503,
    body: { error: { message: expect.stringContaining("--max-disk") } },
  });
  expect((await refusing.request("PUT", "/api/v1/runs/r/artifacts/a.txt", "text")).status).toBe(503);
  await refusing.call("PUT", "/api/v1/mappings/kept", { kind: "gauge" });
  expect(await daysIn(refusing)).toEqual(everyDay);
  await refusing.stop();

  const args = ["--max-disk", "1.5MB", "--when-full", "drop-oldest"];
  const dropping = await startCupel({ dataDir: folder, args });
  await eventually(async () => {
    const { log, store } = await dropping.get("/api/v1/stats");
    expect(log.bytes + store.bytes).toBeLessThan(1.5e6);
  });
  expect(dropping.program.stderr).toMatch(/At that limit.*\n.*Deleting the log.*\n.*Deleting raw data/);
  const left = await daysIn(dropping);
  expect((await dropping.get("/api/v1/stats")).store.bytes).toBeGreaterThan(0.5e6);
  expect(left).toEqual(everyDay.slice(-left.length));
  await dropping.send({ name: "m", value: 1 });
  expect(await dropping.get("/api/v1/mappings/kept")).toMatchObject({ kind: "gauge" });
  expect(await dropping.figures("prompt", ["count"])).toEqual({ count: DAYS * 10 });
  await dropping.stop();
});
