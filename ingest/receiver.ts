import type { Positions } from "../platform/log/log.js";
import type { Platform } from "../platform/platform.js";
import type { Counter } from "../platform/telemetry.js";
import { OnDemandWorker } from "../platform/worker.js";
import { MAPPINGS, type Mapping } from "../schemas/mappings.js";
import type { WorkerJob } from "./decode-worker.js";
import { decodeRequest, type Decoded } from "./decode.js";
import type { Envelope, Protocol, Tally } from "./protocol.js";

/** A larger body would hold the event loop for more than a few tens of milliseconds. */
const WORKER_FROM_BYTES = 2 * 1024 * 1024;

export interface Receipt {
  tally: Tally;
  positions: Positions;
}

/** Takes a body by any protocol and transport, and resolves once its good items are durable. */
export class Receiver {
  readonly #worker = new OnDemandWorker<WorkerJob, Decoded>(new URL("./decode-worker.js", import.meta.url));
  readonly #accepted: Counter;
  readonly #rejected: Counter;

  constructor(private readonly platform: Platform) {
    this.#accepted = platform.telemetry.counter("cupel_ingest_accepted", "Items written to the log.");
    this.#rejected = platform.telemetry.counter("cupel_ingest_rejected", "Items refused as invalid.");
  }

  async receive(protocol: Protocol, tenant: string, body: Buffer, envelope: Envelope): Promise<Receipt> {
    const { clock, documents, intake } = this.platform;
    const mappings = (await documents.snapshot<Mapping>(MAPPINGS)).get(tenant);
    const job = { body, envelope, tenant, mappings, receivedAt: clock.now(), partitions: intake.partitions };
    const isLarge = body.length >= WORKER_FROM_BYTES;
    // Keeps these stamps clear of the ones that other requests get while the worker is busy.
    if (isLarge) clock.pass(job.receivedAt + Math.ceil(body.length / 64));
    const { tally, frames, stampedUntil } = isLarge
      ? await this.#worker.run({ ...job, protocol: protocol.name })
      : decodeRequest(protocol, job);
    clock.pass(stampedUntil);

    const positions = await intake.writeFrames(frames);
    this.count(protocol.name, tally);
    return { tally, positions };
  }

  count(protocol: string, { accepted, rejected }: Pick<Tally, "accepted" | "rejected">): void {
    this.#accepted.add(accepted, { protocol });
    this.#rejected.add(rejected, { protocol });
  }

  close(): Promise<void> {
    return this.#worker.close();
  }
}
