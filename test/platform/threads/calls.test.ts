import { MessageChannel } from "node:worker_threads";
import { expect, onTestFinished, test } from "vitest";
import { answerCalls, Caller } from "../../../platform/threads/calls.js";
import { CupelError } from "../../../schemas/common/errors.js";

function channel() {
  const ends = new MessageChannel();
  onTestFinished(() => ends.port1.close());
  return ends;
}

test("both ends call and answer over one port, and each answer finds its call", async () => {
  const { port1, port2 } = channel();
  const [outer, inner] = [new Caller<number, number>(port1), new Caller<number, number>(port2)];
  answerCalls(port1, (number: number) => number * 10);
  answerCalls(port2, async (number: number) => (number === 2 ? -2 : (await inner.call(number)) + 1));
  expect(await Promise.all([1, 2, 3].map((number) => outer.call(number)))).toEqual([11, -2, 31]);
  expect(outer.waiting).toBe(0);
});

// The pipeline retries on a `CupelError`, and takes any other error for a bad record.
test("a store's failure keeps its code there and back, and another error gains none", async () => {
  const { port1, port2 } = channel();
  const [outer, inner] = [new Caller<string, void>(port1), new Caller<string, void>(port2)];
  answerCalls(port1, (fault: string) => {
    throw fault === "store"
      ? new CupelError("store_unavailable", "It is down.")
      : new TypeError("It is bad.");
  });
  answerCalls(port2, (fault: string) => inner.call(fault));
  const [down, bad] = await Promise.all(
    ["store", "record"].map((job) => outer.call(job).catch((error) => error)),
  );
  expect(down).toBeInstanceOf(CupelError);
  expect(down).toMatchObject({ code: "store_unavailable", message: "It is down." });
  expect(bad).not.toBeInstanceOf(CupelError);
  expect(bad.message).toBe("It is bad.");
});

test("calls that wait on a thread that has ended are refused", async () => {
  const caller = new Caller<number, number>(channel().port1);
  const waiting = caller.call(1);
  caller.abandon(new Error("gone"));
  await expect(waiting).rejects.toThrow("gone");
});
