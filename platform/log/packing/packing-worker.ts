import { asBuffer } from "../../bytes/as-buffer.js";
import { serveJobs } from "../../threads/worker.js";
import type { LogRecord } from "../log.js";
import { packRecords, unpackRecords } from "./packed-records.js";

/** A job in one form is answered in the other. */
export type Form = LogRecord[] | Uint8Array;

serveJobs<Form, Form>(
  (job) =>
    Array.isArray(job)
      ? packRecords(job.map(({ offset, value }) => ({ offset, value: asBuffer(value) })))
      : unpackRecords(asBuffer(job)),
  (result) => (Array.isArray(result) ? result.map(({ value }) => value) : [result]),
);
