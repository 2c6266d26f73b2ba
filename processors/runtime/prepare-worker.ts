import { parentPort } from "node:worker_threads";
import { asBuffer } from "../../platform/bytes/as-buffer.js";
import { Caller } from "../../platform/threads/calls.js";
import type { StoreReader } from "../../platform/store/store.js";
import { serveJobs } from "../../platform/threads/worker.js";
import { prepare, type Prepared, type Range } from "./prepare.js";
import { SeriesCache } from "../metrics/series-cache.js";

/** Each range comes twice: to be prepared, and to be settled. */
export type PrepareJob = { id: number; range: Range } | { id: number; isStored: boolean };
export type PrepareResult = Omit<Prepared, "settle"> | undefined;

export interface StoreRead {
  /** Of the job that reads. */
  id: number;
  query: string;
  format: string;
}

const reads = new Caller<StoreRead, Uint8Array>(parentPort!);
const seriesCache = new SeriesCache();
const unsettled = new Map<number, Prepared["settle"]>();

async function handle(job: PrepareJob): Promise<PrepareResult> {
  if ("isStored" in job) {
    unsettled.get(job.id)?.(job.isStored);
    unsettled.delete(job.id);
    return undefined;
  }
  const records = job.range.records.map(({ offset, value }) => ({ offset, value: asBuffer(value) }));
  const store: StoreReader = {
    fetch: async (query, format) => asBuffer(await reads.call({ id: job.id, query: query.text, format })),
  };
  const { settle, ...result } = await prepare(
    { ...job.range, records, ownsRecords: true },
    store,
    seriesCache,
  );
  unsettled.set(job.id, settle);
  return result;
}

serveJobs(handle);
