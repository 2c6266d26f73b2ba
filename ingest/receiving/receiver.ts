import { setImmediate as nextTurn } from "node:timers/promises";
import { asBuffer } from "../../platform/bytes/as-buffer.js";
import type { Batch } from "../../platform/log/batch.js";
import { decodeFrame, encodeFrame } from "../../platform/log/frame.js";
import type { Positions } from "../../platform/log/log.js";
import { placeBatch, type PlacedFrame } from "../../platform/log/placement.js";
import type { Platform } from "../../platform/platform.js";
import type { Counter } from "../../platform/process/telemetry.js";
import { sleep } from "../../platform/process/waiting.js";
import { OnDemandWorker } from "../../platform/threads/worker.js";
import { PRICES, type Price } from "../../schemas/llm/prices.js";
import { MAPPINGS, type Mapping } from "../../schemas/metrics/mappings.js";
import type { WorkerJob } from "./decode-worker.js";
import { decodeRequest, type Decoded, type DecodeJob } from "./decode.js";
import { metricSchemasOf } from "../experiments/schema-batch.js";
import { Outcome, Overdue } from "./outcome.js";
import type { Envelope, Protocol, Tally } from "./protocol.js";
import type { Refusals, SeriesLimit } from "../series-limit/series-limit.js";

/** A larger body would hold the event loop for more than a few tens of milliseconds. */
const WORKER_FROM_BYTES = 2 * 1024 * 1024;
/** A smaller one may be slow too, if it is full of faults or of new series. It then starts again on the worker. */
const EVENT_LOOP_MILLIS = 100;
/**
 * A try that is cut off has still taught the decoder its series, and has had its code compiled. So a body gets
 * further turns for as long as each takes it this much further. The worker would have to learn all that again.
 */
const PROGRESS = 1.25;
const MOST_TURNS = 4;
/** Long enough for a small write to be read, flushed and answered. */
const BETWEEN_TURNS_MILLIS = 20;
/** For this long, bodies of that protocol and about that size go there at once. */
const REMEMBER_SLOW_MILLIS = 2000;

type UnstampedJob = Omit<DecodeJob, "receivedAt">;

export interface Receipt {
  tally: Tally;
  positions: Positions;
  isOverSeriesLimit: boolean;
}

/** Takes a body by any protocol and transport, and resolves once its good items are durable. */
export class Receiver {
  readonly #worker = new OnDemandWorker<WorkerJob, Decoded>(new URL("./decode-worker.js", import.meta.url));
  readonly #lastSlow = new Map<Protocol, { bytes: number; until: number }>();
  readonly #accepted: Counter;
  readonly #rejected: Counter;

  constructor(
    private readonly platform: Platform,
    private readonly seriesLimit?: SeriesLimit,
  ) {
    this.#accepted = platform.telemetry.counter("cupel_ingest_accepted", "Items written to the log.");
    this.#rejected = platform.telemetry.counter("cupel_ingest_rejected", "Items refused as invalid.");
  }

  async receive(protocol: Protocol, tenant: string, body: Buffer, envelope: Envelope): Promise<Receipt> {
    const { documents, intake } = this.platform;
    intake.requireRoom();
    const mappings = (await documents.snapshot<Mapping>(MAPPINGS)).get(tenant);
    const metricSchemas = await metricSchemasOf(documents, tenant);
    const prices = (await documents.snapshot<Price>(PRICES)).get(tenant);
    const job = {
      body,
      envelope,
      tenant,
      mappings,
      metricSchemas,
      prices,
      redaction: intake.redaction,
      partitions: intake.partitions,
    };
    const { tally, frames } =
      (await this.#decodeIfQuick(protocol, job)) ?? (await this.#decodeOnWorker(protocol, job));

    const invalid = tally.rejected;
    const admitted = this.seriesLimit ? await this.#admitFrames(frames, tenant, tally) : frames;
    const positions = await intake.writeFrames(admitted);
    this.count(protocol.name, tally);
    return { tally, positions, isOverSeriesLimit: tally.rejected > invalid };
  }

  async #decodeIfQuick(protocol: Protocol, job: UnstampedJob): Promise<Decoded | undefined> {
    const { clock } = this.platform;
    const bytes = job.body.length;
    for (let turn = 0, reached = 0; turn < MOST_TURNS; turn++) {
      const slow = this.#lastSlow.get(protocol);
      const isLikelySlow = slow !== undefined && bytes > slow.bytes / 2 && Date.now() < slow.until;
      if (bytes >= WORKER_FROM_BYTES || isLikelySlow) return undefined;
      try {
        const decoded = decodeRequest(protocol, { ...job, receivedAt: clock.now() }, EVENT_LOOP_MILLIS);
        clock.pass(decoded.stampedUntil);
        return decoded;
      } catch (error) {
        if (!(error instanceof Overdue)) throw error;
        if (error.items < reached * PROGRESS) break;
        reached = error.items;
        await sleep(BETWEEN_TURNS_MILLIS);
      }
    }
    this.#lastSlow.set(protocol, { bytes, until: Date.now() + REMEMBER_SLOW_MILLIS });
    return undefined;
  }

  async #decodeOnWorker(protocol: Protocol, job: UnstampedJob): Promise<Decoded> {
    const { clock } = this.platform;
    const receivedAt = clock.now();
    // Keeps these stamps clear of the ones that other requests get while the worker is busy.
    clock.pass(receivedAt + Math.ceil(job.body.length / 64));
    const decoded = await this.#worker.run({ ...job, receivedAt, protocol: protocol.name }, [job.body]);
    clock.pass(decoded.stampedUntil);
    return decoded;
  }

  /** Applies the limit on series to a batch that was filled elsewhere. Write the batch that it gives. */
  async admit(batch: Batch, outcome: Refusals): Promise<Batch> {
    if (this.seriesLimit === undefined) return batch;
    this.platform.clock.pass(batch.now());
    return this.seriesLimit.admit(batch, outcome);
  }

  /** Only this thread knows the active series, so the frames are read back here, wherever they were made. */
  async #admitFrames(frames: PlacedFrame[], tenant: string, tally: Tally): Promise<PlacedFrame[]> {
    const { intake } = this.platform;
    const deadLetters = intake.newBatch(tenant);
    const outcome = Object.assign(new Outcome("series-limit", deadLetters), tally);
    const admitted: PlacedFrame[] = [];
    for (const frame of frames) {
      const batch = decodeFrame(asBuffer(frame.bytes));
      const kept = await this.admit(batch, outcome);
      if (kept.size > 0) admitted.push(kept === batch ? frame : { ...frame, bytes: encodeFrame(kept) });
      if (frames.length > 1) await nextTurn();
    }
    this.platform.clock.pass(deadLetters.now());
    Object.assign(tally, { accepted: outcome.accepted, rejected: outcome.rejected });
    return [...admitted, ...placeBatch(deadLetters, intake.partitions)];
  }

  count(protocol: string, { accepted, rejected }: Pick<Tally, "accepted" | "rejected">): void {
    this.#accepted.add(accepted, { protocol });
    this.#rejected.add(rejected, { protocol });
  }

  close(): Promise<void> {
    return this.#worker.close();
  }
}
