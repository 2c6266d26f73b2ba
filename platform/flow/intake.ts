import { CupelError } from "../../schemas/common/errors.js";
import type { Redaction } from "../../schemas/llm/redaction.js";
import type { DocumentChange } from "../../schemas/log/records.js";
import type { Clock } from "../process/clock.js";
import { Batch } from "../log/batch.js";
import type { AppendListener, Log, Positions } from "../log/log.js";
import { placeBatch, type PlacedFrame } from "../log/placement.js";
import { LogWriter } from "../log/writer.js";
import { redactBatch } from "../redaction/redact-batch.js";
import type { Progress } from "./progress.js";
import type { Documents } from "../store/documents.js";

export interface IntakeParts {
  log: Log;
  clock: Clock;
  progress: Progress;
  documents: Documents;
  /** The number of unprocessed records past which writes are refused. */
  maxBacklog: number;
  redaction?: Redaction;
  onAppended?: AppendListener;
}

/** The one way into the log. */
export class Intake {
  /** Why new data is not taken for now. Changes of configuration, alerts and erasures still are. */
  dataRefusal?: string;
  readonly #writer: LogWriter;
  readonly #written: Positions = new Map();
  #lastBacklogCheck = 0;
  #writeCount = 0;

  constructor(private readonly parts: IntakeParts) {
    this.#writer = new LogWriter(parts.log, parts.onAppended);
  }

  get partitions(): number {
    return this.parts.log.partitions;
  }

  /** Whoever makes frames for `writeFrames` out of what a client sent must apply it. */
  get redaction(): Redaction | undefined {
    return this.parts.redaction;
  }

  /** While it stands still, nothing has been written through this node but batches that were `isFollowed`. */
  get writeCount(): number {
    return this.#writeCount;
  }

  /** Call before taking anything that a sender could go on sending. */
  requireRoom(): void {
    if (this.dataRefusal !== undefined)
      throw new CupelError("overloaded", this.dataRefusal, { retryAfterSeconds: 10 });
  }

  newBatch(tenant: string): Batch {
    return new Batch(tenant, this.parts.clock.now());
  }

  /** Resolves once the batch is durable. It `isFollowed` if its writer tells whoever watches `writeCount` what it holds. */
  write(batch: Batch, isFollowed = false): Promise<Positions> {
    this.parts.clock.pass(batch.now());
    redactBatch(batch, this.redaction);
    return this.writeFrames(placeBatch(batch, this.partitions), isFollowed);
  }

  async writeFrames(frames: PlacedFrame[], isFollowed = false): Promise<Positions> {
    if (this.#knownBacklog() > this.parts.maxBacklog) await this.#confirmBacklog();
    const positions = await this.#writer.write(frames).finally(() => isFollowed || this.#writeCount++);
    for (const [partition, end] of positions) this.#written.set(partition, end);
    return positions;
  }

  /** Resolves once a tenant's writes up to `positions` can be queried. */
  async waitUntilQueryable(tenant: string, positions: Positions): Promise<void> {
    await this.parts.progress.waitFor(positions);
    this.parts.progress.emit("awaited", tenant);
  }

  /** For a protocol whose clients expect to read at once what they have written. */
  waitForOwnWrites(tenant: string): Promise<void> {
    return this.waitUntilQueryable(tenant, new Map(this.#written));
  }

  /** Writes documents, and resolves once they can be read back. */
  async change(tenant: string, ...changes: DocumentChange[]): Promise<void> {
    const batch = this.newBatch(tenant);
    for (const change of changes) batch.add("changes", change);
    await this.waitUntilQueryable(tenant, await this.write(batch));
    for (const { collection } of changes) this.parts.documents.changed(collection);
  }

  drained(): Promise<void> {
    return this.#writer.drained();
  }

  #knownBacklog(): number {
    let backlog = 0;
    for (const [partition, end] of this.#written) {
      backlog += Math.max(0, end - this.parts.progress.queryable(partition));
    }
    return backlog;
  }

  /** Processors on other nodes may have caught up without this one knowing. */
  async #confirmBacklog(): Promise<void> {
    const { progress, maxBacklog } = this.parts;
    if (Date.now() - this.#lastBacklogCheck > 250) {
      const backlog = await progress.backlog().catch(() => undefined);
      this.#lastBacklogCheck = Date.now();
      backlog?.forEach((records, partition) =>
        this.#written.set(partition, progress.queryable(partition) + records),
      );
    }
    if (this.#knownBacklog() <= maxBacklog) return;
    const message = `More than ${maxBacklog} log records await processing. Retry, or raise --max-backlog.`;
    throw new CupelError("overloaded", message, { retryAfterSeconds: 2 });
  }
}
