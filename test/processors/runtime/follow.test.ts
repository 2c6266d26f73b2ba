import { setImmediate as nextTurn } from "node:timers/promises";
import { expect, onTestFinished, test } from "vitest";
import { Progress } from "../../../platform/flow/progress.js";
import { followPartition } from "../../../processors/runtime/follow.js";
import { Batch } from "../../../platform/log/batch.js";
import { encodeFrame } from "../../../platform/log/frame.js";
import { encodeRecord } from "../../../platform/log/record.js";
import { SeriesCache } from "../../../processors/metrics/series-cache.js";
import { placeOf } from "../../../processors/runtime/just-processed.js";
import { prepare } from "../../../processors/runtime/prepare.js";
import { seriesKey } from "../../../schemas/metrics/series.js";
import { eventually } from "../../support/processes.js";

/** A follower at offset 7 of a log whose identity the test can change, and whose processors have stopped. */
function follower(records, options = {}) {
  const state = { identity: "old", reads: 0 };
  const read = async () => {
    await nextTurn();
    state.reads++;
    return records;
  };
  const log = { identity: async () => state.identity, reader: () => ({ read, close: async () => {} }) };
  const progress = new Progress(log, { kind: "embedded" });
  progress.refresh = async () => progress.advance(state.identity, 0, 7);
  const stopping = new AbortController();
  onTestFinished(() => stopping.abort());
  const { signal } = stopping;
  const [documents, deletions] = [
    { snapshot: async () => new Map() },
    { version: 0, refresh: async () => {} },
  ];
  const platform = { log, progress, documents, deletions };
  const next = followPartition(platform, { partition: 0, from: 7, derive: false, signal, ...options }).next();
  const hasRead = () => eventually(() => expect(state.reads).toBeGreaterThan(0));
  return { state, progress, next, hasRead };
}

test("a follower that waits for the processors notices a log made anew", async () => {
  const { state, progress, next, hasRead } = follower([{ offset: 7, value: Buffer.alloc(0) }]);
  await hasRead();
  state.identity = "new";
  progress.advance("new", 0, 1);
  await expect(next).rejects.toThrow("made anew");
});

test("a follower with nothing to read notices a log made anew", async () => {
  const { state, next, hasRead } = follower([]);
  await hasRead();
  state.identity = "new";
  await expect(next).rejects.toThrow("made anew");
});

test("an offset of an earlier log is not followed", async () => {
  const { next } = follower([{ offset: 7, value: Buffer.alloc(0) }], { identity: "earlier" });
  await expect(next).rejects.toThrow("made anew");
});

test("a follower takes its tenant's batches from the processor, without decoding the record again", async () => {
  const frames = ["acme", "other"].map((tenant) => {
    const batch = new Batch(tenant, 1e15);
    batch.addSample(seriesKey("m", "gauge", new Map()), 1e15, 0.5);
    return encodeFrame(batch);
  });
  // The follower's own copy of the record cannot be decoded.
  const unreadable = [{ offset: 7, value: Buffer.alloc(0) }];
  const { progress, next, hasRead } = follower(unreadable, { derive: true, tenant: "acme" });
  await hasRead();
  const records = [{ offset: 7, value: encodeRecord(frames) }];
  await prepare({ place: placeOf("old", 0), token: "t", records }, undefined, new SeriesCache());
  progress.advance("old", 0, 8);
  const [{ offset, batches }] = (await next).value;
  expect(offset).toBe(7);
  expect(batches.map(({ tenant, samples }) => [tenant, samples.values[0]])).toEqual([["acme", 0.5]]);
});
