import { setImmediate as nextTurn } from "node:timers/promises";
import { expect, onTestFinished, test } from "vitest";
import { Progress } from "../../../platform/flow/progress.js";
import { followPartition } from "../../../processors/runtime/follow.js";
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
  const platform = { log, progress };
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
