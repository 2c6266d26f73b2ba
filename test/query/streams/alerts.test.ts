import { expect } from "vitest";
import { expectAlerts, putRule } from "../../support/alerts.js";
import { test } from "../../support/fixtures.js";
import { micros, sendReadings, T, times, type Reading } from "../../support/streams.js";

const over = (value: number, rest: object) => ({
  metric: "m",
  condition: { type: "threshold", op: ">", value, ...rest },
});

test("a backtest of a rate sees what the streams rose by, and no spike at a first reading", async ({
  cupel,
}) => {
  const old = times(30, (minute): Reading => [-1e6, minute * 60, 1e9 + minute * 60]);
  await sendReadings(cupel, old, { scope: "a" });
  await sendReadings(
    cupel,
    old.map(([start, time]) => [start, time, time < 1200 ? 7 : 3007]),
    { scope: "b" },
  );
  const rule = over(2, { aggregation: "rate", window: "5m" });
  for (const from of [undefined, micros(1190)]) {
    const { alerts } = await cupel.call("POST", "/api/v1/rules/backtest", { rule, from, to: micros(1800) });
    expect(alerts).toMatchObject([{ value: (3000 + 300) / 300, state: "resolved" }]);
    expect(Date.parse(alerts[0].started_at) / 1000 - T).toBeCloseTo(1201, 0);
  }
});

test("a live rule goes on from the readings that were stored before it", async ({ cupel }) => {
  const now = Math.floor(Date.now() / 1000) - T;
  const send = (scope: string, ago: number, total: number) =>
    sendReadings(cupel, [[-1e6, now - ago, total]], { scope });
  await send("a", 30, 5000);
  await send("b", 29, 90_000);
  await putRule(cupel, "busy", over(100, { aggregation: "sum", samples: 2 }));
  await send("a", 20, 5040);
  await send("b", 19, 90_050);
  await send("a", 10, 5110);
  await expectAlerts(cupel, [{ state: "firing", value: 50 + 70 }]);
});
