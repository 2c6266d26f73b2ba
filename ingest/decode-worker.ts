import { serveJobs } from "../platform/worker.js";
import { decodeRequest, type DecodeJob } from "./decode.js";
import { protocols } from "./protocols.js";

export interface WorkerJob extends DecodeJob {
  protocol: string;
}

serveJobs((job: WorkerJob) =>
  decodeRequest(
    protocols.find(({ name }) => name === job.protocol)!,
    job,
  ),
);
