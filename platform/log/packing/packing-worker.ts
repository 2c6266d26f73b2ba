import { asBuffer } from "../../bytes/as-buffer.js";
import { serveJobs } from "../../threads/worker.js";
import type { LogRecord } from "../log.js";
import { packRecords, unpackRecords } from "./packed-records.js";
import { free } from "../../bytes/free.js";

/** A job in one form is answered in the other. */
export type Form = LogRecord[] | Uint8Array;

function pack(copies: LogRecord[]): Buffer {
  const packed = packRecords(copies.map(({ offset, value }) => ({ offset, value: asBuffer(value) })));
  free(copies.map(({ value }) => value));
  return packed;
}

serveJobs<Form, Form>(
  (job) => (Array.isArray(job) ? pack(job) : unpackRecords(asBuffer(job))),
  (result) => (Array.isArray(result) ? result.map(({ value }) => value) : [result]),
);
