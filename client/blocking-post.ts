// A process that is ending has no event loop left, so a thread sends for it while it waits.
import { Worker } from "node:worker_threads";
import { credentialHeaders, type Settings } from "./options.js";
import { batchRequest, type SealedBatch } from "./transport.js";

/** Text, so that it survives a bundler. It answers each request with its status, or with -1. */
const POSTER = `
  import("node:worker_threads").then(({ parentPort, workerData: status }) => {
    parentPort.on("message", async ({ url, ...request }) => {
      const answer = await fetch(url, request).catch(() => ({ status: -1 }));
      Atomics.store(status, 0, answer.status);
      Atomics.notify(status, 0);
    });
  });`;

/** Gives a function that posts a batch, and returns the status, or 0 if none came by `deadline`. */
export function blockingPoster(settings: Settings, deadline: number): (batch: SealedBatch) => number {
  const status = new Int32Array(new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT));
  const worker = new Worker(POSTER, { eval: true, workerData: status, execArgv: [] });
  worker.on("error", () => {}).unref();
  return (batch) => {
    const { route, headers, ...request } = batchRequest(settings, batch);
    Atomics.store(status, 0, 0);
    worker.postMessage({
      url: settings.url + route,
      headers: { ...headers, ...credentialHeaders(settings) },
      ...request,
    });
    Atomics.wait(status, 0, 0, Math.max(0, deadline - Date.now()));
    return Math.max(0, Atomics.load(status, 0));
  };
}
