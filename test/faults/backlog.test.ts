// With a backlog, each range is prepared while the one before it is still being inserted.
import { rmSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { startCupel, type Cupel } from "../support/cupel.js";
import { eventually, scratchFolder } from "../support/processes.js";

const EVENTS = 1600;
const PER_REQUEST = 20;
/** Each event is sent twice, which makes four full ranges. */
const padding = "x".repeat(20_000);
/** About half a range of requests lies between an event and its resend. */
const RESENT_AFTER = 10;

function request(number: number) {
  return Array.from({ length: PER_REQUEST }, (_, index) => {
    const value = number * PER_REQUEST + index;
    return { type: "event", name: "job", id: `job-${value}`, measurements: { value }, metadata: { padding } };
  });
}

async function expectEachOnce(cupel: Cupel) {
  await eventually(async () => expect((await cupel.get("/api/v1/stats")).log.backlog).toBe(0), 60_000);
  expect(await cupel.figures("job_value", ["count", "sum"])).toEqual({
    count: EVENTS,
    sum: (EVENTS * (EVENTS - 1)) / 2,
  });
  expect((await cupel.get("/api/v1/stats")).events).toBe(EVENTS);
}

test(
  "a resend in the next range is dropped, also when the work is killed",
  { timeout: 180_000 },
  async () => {
    const folder = scratchFolder();
    const start = async () => {
      const cupel = await startCupel({ dataDir: folder.path });
      onTestFinished(async () => void (await cupel.stop("SIGKILL")));
      return cupel;
    };
    onTestFinished(folder.remove);
    const first = await start();
    const requests = EVENTS / PER_REQUEST;
    for (let number = 0; number < requests + RESENT_AFTER; number++) {
      for (const each of [number, number - RESENT_AFTER].filter((each) => each >= 0 && each < requests))
        await first.call("POST", "/api/v1/events", request(each));
    }
    await expectEachOnce(first);
    await first.stop();

    // An empty store fills itself from the log, all of which is then backlog.
    rmSync(join(folder.path, "store"), { recursive: true });
    const second = await start();
    await eventually(async () =>
      expect(await second.get("/metrics")).toMatch(/^cupel_range_duration_seconds_count/m),
    );
    await second.stop("SIGKILL");
    await expectEachOnce(await start());
  },
);
