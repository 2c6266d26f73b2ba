import { text } from "node:stream/consumers";
import { expect, onTestFinished } from "vitest";
import { expectAlerts, losses, lossOverTen, putRule } from "../../support/alerts.js";
import { test } from "../../support/fixtures.js";
import { startHttpServer } from "../../support/http-server.js";
import { eventually } from "../../support/processes.js";

/** Timers may fire a little early by another process's clock. */
const CLOCK_SLACK_MILLIS = 20;

/** A receiver that notes when each request came. It refuses the first if `retryAfter` is given. */
async function startTimedReceiver(retryAfter?: () => string) {
  const requests: { at: number; body: string }[] = [];
  const server = await startHttpServer(async (request, response) => {
    const count = requests.push({ at: Date.now(), body: await text(request) });
    if (count === 1 && retryAfter) response.writeHead(429, { "retry-after": retryAfter() });
    response.end();
  });
  onTestFinished(server.stop);
  const gaps = () => requests.slice(1).map(({ at }, index) => at - requests[index].at + CLOCK_SLACK_MILLIS);
  return { url: server.url, requests, gaps };
}

const breaches = (runs: number) => Array.from({ length: runs }, (_, run) => losses([11], `r${run}`)).flat();
const delivered = (count: number) => Array(count).fill({ deliveries: [{ state: "delivered" }] });

test("Slack gets one message a second, and its Retry-After holds up every message to it", async ({
  cupel,
}) => {
  const slack = await startTimedReceiver(() => "2");
  await putRule(cupel, "high", { ...lossOverTen, notify: [{ type: "slack", url: slack.url }] });
  await cupel.send(breaches(3));
  await expectAlerts(cupel, delivered(3));
  const [afterRefusal, ...others] = slack.gaps();
  expect(afterRefusal).toBeGreaterThanOrEqual(2000);
  expect(others.map((gap) => gap >= 1000)).toEqual([true, true]);
});

test("a webhook's Retry-After is kept when it is a date", async ({ cupel }) => {
  let until = "";
  const webhook = await startTimedReceiver(() => (until = new Date(Date.now() + 2500).toUTCString()));
  await putRule(cupel, "high", { ...lossOverTen, notify: [{ type: "webhook", url: webhook.url }] });
  await cupel.send(breaches(1));
  await expectAlerts(cupel, delivered(1));
  expect(webhook.requests[1].at + CLOCK_SLACK_MILLIS).toBeGreaterThanOrEqual(Date.parse(until));
});

test("a silence also stops the messages that are waiting their turn", async ({ cupel }) => {
  let release = () => {};
  const released = new Promise<void>((resolve) => (release = resolve));
  let requests = 0;
  const slack = await startHttpServer((_request, response) => {
    requests++;
    return released.then(() => response.end());
  });
  onTestFinished(slack.stop);
  await putRule(cupel, "high", { ...lossOverTen, notify: [{ type: "slack", url: slack.url }] });
  await cupel.send(breaches(4));
  await eventually(() => expect(requests).toBeGreaterThan(0));
  await cupel.call("POST", "/api/v1/silences", { rule: "high", duration: "1h" });
  release();
  await eventually(async () => {
    const { alerts } = await cupel.get("/api/v1/alerts");
    const states = alerts.map(({ deliveries }: { deliveries: { state: string }[] }) => deliveries[0].state);
    expect(states.sort()).toEqual(["delivered", "held", "held", "held"]);
  }, 30_000);
  expect(requests).toBe(1);
});
