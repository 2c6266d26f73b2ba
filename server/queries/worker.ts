// The query thread.
import { AsyncLocalStorage } from "node:async_hooks";
import { EventEmitter, setMaxListeners } from "node:events";
import { Readable } from "node:stream";
import { parentPort, workerData } from "node:worker_threads";
import { clientLeft } from "../../platform/http/forms.js";
import { answerRelayed } from "../../platform/http/relay.js";
import type { Platform } from "../../platform/platform.js";
import { Clock } from "../../platform/process/clock.js";
import { createLogger } from "../../platform/process/logger.js";
import { Documents } from "../../platform/store/documents.js";
import { onNotice } from "../../platform/threads/calls.js";
import { StoreLink } from "../../platform/threads/remote-store.js";
import { movableCopy, OfferedStreams } from "../../platform/threads/remote-streams.js";
import { serveJobs } from "../../platform/threads/worker.js";
import type { Job, Notice, RouteAnswer, Setup } from "./messages.js";
import { Queries } from "./queries.js";

const setup = workerData as Setup;
/** The signal of the job on whose behalf code runs, so that its reads stop without every function passing it on. */
const signalOfJob = new AsyncLocalStorage<AbortSignal>();
const link = new StoreLink(parentPort!, setup.store);
const events = new EventEmitter().setMaxListeners(0);
const clock = new Clock();
// Jobs share snapshots, so the reading of one must not stop with the job that asked first.
const documents = new Documents(link.store());
const platform = {
  store: link.store(() => signalOfJob.getStore()),
  progress: events,
  // The main thread refreshes them before it sends a job.
  deletions: { refresh: () => Promise.resolve() },
  documents,
  clock,
  logger: createLogger(),
};
const queries = new Queries(platform as unknown as Platform, setup.settings);

const underWay = new Map<number, AbortController>();
const downloads = new OfferedStreams();

function end(id: number): void {
  underWay.get(id)?.abort(clientLeft);
  underWay.delete(id);
  downloads.close(id);
}

async function answerRoute(job: Job & { kind: "route" }, signal: AbortSignal): Promise<RouteAnswer> {
  const { body, ...reply } = await answerRelayed(queries.routes[job.index], job.call, signal);
  if (!(body instanceof Readable))
    return { ...reply, bytes: body === undefined ? body : movableCopy(body), isDownload: false };
  // Its reader meets the error too. Without a listener, one that came before the first read would end the thread.
  body.on("error", () => undefined);
  if (signal.aborted) throw body.destroy(clientLeft).errored;
  signal.addEventListener("abort", () => body.destroy());
  downloads.offer(job.id, body);
  return { ...reply, isDownload: true };
}

async function perform(job: Job, signal: AbortSignal): Promise<object> {
  switch (job.kind) {
    case "route":
      return answerRoute(job, signal);
    case "pull":
      return { bytes: await downloads.pull(job.id) };
    case "backtest":
      return queries.backtest(job.request);
    case "promql":
      return queries.promql.range(job.tenant, job.query, job.range);
  }
}

async function handle(job: Job): Promise<{ bytes?: Uint8Array }> {
  clock.pass(job.now);
  const controller = underWay.get(job.id) ?? new AbortController();
  underWay.set(job.id, controller);
  setMaxListeners(0, controller.signal);
  try {
    return await signalOfJob.run(controller.signal, perform, job, controller.signal);
  } finally {
    if (!downloads.has(job.id)) end(job.id);
  }
}

serveJobs(handle, ({ bytes }) => (bytes === undefined ? [] : [bytes]));

onNotice<Notice>(parentPort!, (notice) => {
  if (notice.kind === "over") end(notice.id);
  else if (notice.kind === "documents") documents.changed(notice.collection);
  else if (notice.kind === "commit") events.emit("commit", notice.commit);
  else if (notice.kind === "awaited") events.emit("awaited", notice.tenant);
  else events.emit("deleted");
});
