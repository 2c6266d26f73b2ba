import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, beforeAll, expect, test } from "vitest";
import { seededRandom } from "../../analysis/random.js";
import { newDatabase, startClickHouse, type ClickHouse } from "../support/clickhouse.js";
import { runCupel, spawnCupel } from "../support/cupel.js";
import { eventually } from "../support/processes.js";
import { Deployment, proxyTo } from "./deployment.js";
import type { StoreProxy } from "./store-proxy.js";
import { Traffic } from "./traffic.js";

let clickhouse: ClickHouse;
beforeAll(async () => void (clickhouse = await startClickHouse()));
afterAll(() => clickhouse.stop());

async function deploy(...args: string[]) {
  const { proxy, url } = await proxyTo(newDatabase(clickhouse));
  const deployment = new Deployment(["--clickhouse", url, ...args]);
  return { proxy, deployment, traffic: new Traffic(() => deployment.nodes) };
}

/** Lets the next range's inserts through until `isFatal` names one. That one, and all after it, never arrive. */
function crashAt(proxy: StoreProxy, isFatal: (table: string, progressWrites: number) => boolean) {
  let progressWrites = 0;
  let cut: Promise<void> | undefined;
  return new Promise<void>((struck) => {
    proxy.intercept = async ({ insertsInto, apply }) => {
      if (insertsInto === "progress") progressWrites++;
      if (insertsInto === undefined || !isFatal(insertsInto, progressWrites)) return apply();
      // The range's other inserts run side by side with this one, and get time to land.
      // There is one cut, however many are fatal: a second could come after the proxy has healed.
      cut ??= sleep(300).then(() => {
        proxy.intercept = async () => undefined;
        struck();
      });
      await cut;
      return undefined;
    };
  });
}

const crashPoints: Record<string, (table: string, progressWrites: number) => boolean> = {
  "before the claim": (table) => table === "progress",
  "after the claim": (table) => table !== "progress",
  "with only the resend keys stored": (table) => table !== "progress" && table !== "resend_keys",
  "with all but the samples stored": (table) => table === "samples",
  "with all but the rollups stored": (table) => table === "rollups",
  "with all but the series stored": (table) => table === "series",
  "with all but the resend keys stored": (table) => table === "resend_keys",
  "before the range is marked done": (table, progressWrites) => table === "progress" && progressWrites === 2,
};

test("a crash between any two steps of the commit protocol", { timeout: 300_000 }, async () => {
  const { proxy, deployment, traffic } = await deploy();
  let node = await deployment.start();
  for (const [point, isFatal] of Object.entries(crashPoints)) {
    const struck = crashAt(proxy, isFatal);
    // More is written than the doomed range holds, so that the retry could cut its range elsewhere.
    for (let request = 0; request < 4; request++) await traffic.sendOne();
    await struck;
    await traffic.sendOne();
    await node.stop("SIGKILL");
    proxy.heal();
    node = await deployment.start();
    expect(await traffic.audit(node), point).toEqual({ lost: 0, doubled: 0, wrongSums: 0 });
  }
});

/** An insert is still on its way when its sender dies, and lands after the successor has stored the same rows. */
async function lateInsert(deduplicates?: boolean) {
  const { proxy, deployment, traffic } = await deploy();
  proxy.deduplicates = deduplicates ?? proxy.deduplicates;
  const first = await deployment.start();
  const held: (() => Promise<Response>)[] = [];
  proxy.intercept = ({ insertsInto, apply }) => {
    if (insertsInto !== "samples" && insertsInto !== "rollups") return apply();
    held.push(apply);
    return new Promise(() => undefined);
  };
  await traffic.sendOne();
  await eventually(() => expect(held).toHaveLength(2));
  await first.stop("SIGKILL");
  proxy.heal();
  const second = await deployment.start();
  await traffic.audit(second);
  await Promise.all(held.map((apply) => apply()));
  return traffic.audit(second);
}

test("an insert that lands after its sender has been replaced", async () => {
  expect(await lateInsert()).toEqual({ lost: 0, doubled: 0, wrongSums: 0 });
});

test("without deduplication tokens, that same fault doubles rows, and the audit sees it", async () => {
  expect((await lateInsert(false)).doubled).toBe(100);
});

// Large ranges are prepared on another thread.
test.for([50, 2500])(
  "ClickHouse slow, and applying inserts whose replies are lost, %i events a request",
  async (size) => {
    const { proxy, deployment } = await deploy();
    const traffic = new Traffic(() => deployment.nodes, size);
    const node = await deployment.start();
    const random = seededRandom(5);
    let lost = 0;
    proxy.intercept = async ({ insertsInto, apply }) => {
      await sleep(random() * 150);
      const reply = await apply();
      if (insertsInto === undefined || random() > 0.2) return reply;
      lost++;
      return undefined;
    };
    traffic.start(2, size / 2.5);
    await eventually(() => expect(lost).toBeGreaterThanOrEqual(8));
    proxy.heal();
    await traffic.expectExactlyOnce(node);
  },
);

test("with ClickHouse down, writes go on until the backlog is at its limit, and then get 503", async () => {
  const { proxy, deployment, traffic } = await deploy("--max-backlog", "40");
  const node = await deployment.start();
  await traffic.sendOne();
  // The outage begins with no backlog, so the whole limit is left.
  await traffic.expectExactlyOnce(node);
  proxy.intercept = async () => undefined;
  for (let request = 0; request < 40; request++) await traffic.sendOne();
  expect([...traffic.statuses]).toEqual([200]);
  traffic.start();
  await eventually(() => expect(traffic.statuses).toContain(503));

  const refusal = await node.request("POST", "/api/v1/events", { name: "m", value: 1 });
  expect([refusal.status, refusal.headers.get("retry-after"), refusal.body.error.code]).toEqual([
    503,
    "2",
    "overloaded",
  ]);
  const statuses = await Promise.all(
    ["/health", "/ready", "/api/v1/query?name=m"].map(
      async (path) => (await node.request("GET", path)).status,
    ),
  );
  expect(statuses).toEqual([200, 503, 503]);
  proxy.heal();
  await traffic.flows();
  await traffic.expectExactlyOnce(node);
});

test("a replay shows its progress, and carries on after an interruption", async () => {
  const { proxy, deployment, traffic } = await deploy();
  const first = await deployment.start();
  for (let request = 0; request < 10; request++) await traffic.sendOne();
  await traffic.expectExactlyOnce(first);
  await first.stop();

  // It can store all but the samples, and so cannot finish before it is interrupted.
  const replay = ["replay", "--data-dir", deployment.folder.path, ...deployment.args];
  let isHeldUp = false;
  proxy.intercept = async ({ insertsInto, apply }) => {
    if (insertsInto !== "samples") return apply();
    isHeldUp = true;
    return undefined;
  };
  const interrupted = spawnCupel(replay);
  await interrupted.waitForOutput(/Replayed 0 of 10 log records/);
  await eventually(() => expect(isHeldUp).toBe(true));
  expect(await interrupted.stop("SIGINT")).toBe(1);
  expect(interrupted.stderr).toContain("The replay was interrupted");

  proxy.heal();
  expect(await runCupel(replay)).toMatchObject({ code: 0, stdout: expect.stringContaining("carrying on") });
  await traffic.expectExactlyOnce(await deployment.start());
});
