// What is judged and sent must not depend on how long the server takes over it.
import { setTimeout as sleep } from "node:timers/promises";
import { expect, onTestFinished, test, vi } from "vitest";
import { Batch } from "../../../platform/log/batch.js";
import { encodeFrame } from "../../../platform/log/frame.js";
import { encodeRecord } from "../../../platform/log/record.js";
import type { Platform } from "../../../platform/platform.js";
import { Courier } from "../../../processors/alerts/courier.js";
import { Feed } from "../../../processors/alerts/feed.js";
import { deliveriesOf } from "../../../processors/alerts/journal.js";
import type { Sender } from "../../../processors/alerts/sender.js";
import type { Alert } from "../../../schemas/alerts/alerts.js";
import { SECOND } from "../../../schemas/common/time.js";
import { eventually } from "../../support/processes.js";

/** Queues alerts that each fired for so many seconds, long ago, and gives the state of each firing's message. */
async function fatesOfFirings(lengths: number[]) {
  const platform = {
    clock: { now: () => 500 * SECOND },
    store: { kind: "embedded" },
    documents: { snapshot: async () => new Map() },
    intake: { newBatch: (tenant) => new Batch(tenant, 0), write: async () => {} },
    logger: console,
  };
  const sender = { send: async () => undefined, close: async () => {} };
  const courier = new Courier(platform as unknown as Platform, sender as unknown as Sender);
  onTestFinished(() => courier.stop());

  const deliveries = lengths.flatMap((seconds, index) => {
    const messageOf = (state: string, after: number) => {
      const alert = { id: `${index}`, rule: "high", group: {}, state, fired_at: "2026-01-01T00:00:00Z" };
      const targets = [{ type: "webhook" as const, url: "http://127.0.0.1/" }];
      return deliveriesOf(alert as Alert, targets, (60 * index + after) * SECOND);
    };
    return [...messageOf("firing", 0), ...messageOf("resolved", seconds)];
  });
  for (const delivery of deliveries) courier.add("tenant", delivery);
  await eventually(() => expect(courier.isIdle).toBe(true));
  return deliveries.filter(({ event }) => event === "firing").map(({ state }) => state);
}

test("a flap is held against how long it fired, not how long its message has waited", async () => {
  expect(await fatesOfFirings([1, 1, 1, 9, 10, 19, 20])).toEqual([
    ...["delivered", "delivered", "delivered"],
    ...["suppressed", "delivered"],
    ...["suppressed", "delivered"],
  ]);
});

/** One round over two partitions of one record each. The second takes 5 s to read, if the store has it at all. */
async function partitionsOfFirstRound(isSecondStored: boolean) {
  vi.useFakeTimers({ toFake: ["Date"] });
  onTestFinished(() => void vi.useRealTimers());
  const value = encodeRecord([encodeFrame(new Batch("tenant", 1))]);
  const readerOf = (partition: number) => ({
    async read(from: number) {
      await sleep(20);
      if (from > 0) return [];
      if (partition === 1) {
        await sleep(20);
        vi.advanceTimersByTime(5000);
        await sleep(250);
      }
      return partition === 0 || isSecondStored ? [{ offset: 0, value }] : [];
    },
    close: async () => {},
  });
  const position = (partition: number) => Number(partition === 0 || isSecondStored);
  const platform = {
    clock: { now: () => 2 },
    deletions: { refresh: async () => {}, version: "" },
    documents: { snapshot: async () => new Map() },
    log: {
      identity: async () => "log",
      bounds: async () => [0, 1].map(() => ({ start: 0, end: 1 })),
      reader: readerOf,
    },
    progress: {
      refresh: async () => {},
      passes: async () => {},
      storeHeld: async () => {},
      position,
      queryable: position,
    },
  };
  const feed = new Feed(platform as unknown as Platform, [0, 0]);
  onTestFinished(() => feed.close());
  const { batches } = await feed.next(0, new AbortController().signal);
  return batches.map(({ partition }) => partition);
}

test("a round waits for a partition that is only slow to read", async () => {
  expect(await partitionsOfFirstRound(true)).toEqual([0, 1]);
});

test("a round goes on without a partition whose processor is held up", async () => {
  expect(await partitionsOfFirstRound(false)).toEqual([0]);
});
