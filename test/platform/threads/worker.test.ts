import { expect, test } from "vitest";
import { OnDemandWorker } from "../../../platform/threads/worker.js";

const script = new URL(
  `data:text/javascript,${encodeURIComponent(`
    import { parentPort } from "node:worker_threads";
    parentPort.on("message", ({ id, job }) => {
      while (job === "spin");
      parentPort.postMessage({ id, result: job });
    });`)}`,
);

test("a job that computes on after its signal is ended with the thread, and the next job gets a new one", async () => {
  const worker = new OnDemandWorker<string, string>(script, { graceMillis: 10 });
  const client = new AbortController();
  const spinning = worker.run("spin", [], client.signal);
  client.abort(new Error("gone"));
  await expect(spinning).rejects.toThrow("gone");
  expect(worker.isRunning).toBe(false);
  expect(await worker.run("echo")).toBe("echo");
  await worker.close();
});
