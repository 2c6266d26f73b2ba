import { serveJobs } from "../../platform/threads/worker.js";
import { decodeRequest, type Decoded, type DecodeJob } from "./decode.js";
import { protocols } from "../protocols.js";

export interface WorkerJob extends DecodeJob {
  protocol: string;
}

let stampedUntil = 0;

function decode(job: WorkerJob): Decoded {
  const protocol = protocols.find(({ name }) => name === job.protocol)!;
  // Jobs that queued here got their receive times before the size of the one ahead was known.
  const decoded = decodeRequest(protocol, { ...job, receivedAt: Math.max(job.receivedAt, stampedUntil) });
  stampedUntil = decoded.stampedUntil;
  return decoded;
}

serveJobs(decode, ({ frames }) => frames.map(({ bytes }) => bytes));
