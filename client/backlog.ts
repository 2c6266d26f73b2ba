import { randomUUID } from "node:crypto";
import { readFileSync } from "node:fs";
import { spoolFolderOf, type Settings } from "./options.js";
import type { Problems } from "./problems.js";
import { BATCH_FILE, Spool } from "./spool.js";
import type { SealedBatch } from "./transport.js";
import { MetricEncoder, type Pending } from "./wire.js";

const BATCH_CHARACTERS = 1024 * 1024;

function fileOf({ key, events }: SealedBatch): string {
  return `${key}.${events}.json`;
}

function readSpooled(file: string, path: string): SealedBatch {
  const [key, events] = file.split(".");
  return { key, events: Number(events), body: readFileSync(path) };
}

/** Everything that Cupel has not yet taken: fresh calls, sealed batches, and the spool. */
export class Backlog {
  dropped = 0;
  /** Events in memory. */
  queued = 0;
  readonly spool?: Spool;
  /** Fresh calls, a batch's worth in each list. */
  readonly #fresh: Pending[][] = [];
  readonly #sealed: SealedBatch[] = [];
  readonly #encoder = new MetricEncoder();
  #lastStamp = 0;

  constructor(
    private readonly settings: Settings,
    private readonly problems: Problems,
  ) {
    const folder = problems.guard(() => spoolFolderOf(settings));
    if (folder) this.spool = problems.guard(() => new Spool(folder, settings.maxSpoolBytes, BATCH_FILE));
  }

  get isEmpty(): boolean {
    return this.queued === 0 && (this.spool?.isEmpty ?? true);
  }

  /** Whether a batch is waiting that need not wait for the clock. */
  get hasWholeBatch(): boolean {
    return this.queued >= this.settings.batchSize || this.#sealed.length > 0 || this.spool?.isEmpty === false;
  }

  /** `isVital` lets the few events that end a run or a session past a full queue. */
  add(item: Pending, isVital = false): void {
    if (this.queued >= this.settings.maxQueueSize && !isVital && !this.#makeRoom()) {
      this.dropped++;
      return;
    }
    const open = this.#fresh.at(-1);
    if (open !== undefined && open.length < this.settings.batchSize) open.push(item);
    else this.#fresh.push([item]);
    this.queued++;
  }

  next(): SealedBatch | undefined {
    const spooled = this.spool && this.problems.guard(() => this.spool?.oldest(readSpooled));
    return spooled ?? this.#nextInMemory();
  }

  remove(batch: SealedBatch): void {
    if (this.#sealed[0]?.key === batch.key) this.#shift();
    else this.problems.guard(() => this.spool?.remove(fileOf(batch)));
  }

  /** Moves what is in memory to the spool, for as long as that takes it. */
  spill(): void {
    const { spool } = this;
    if (spool === undefined) return;
    this.problems.guard(() => {
      for (let batch = this.#nextInMemory(); batch !== undefined; batch = this.#nextInMemory()) {
        spool.add(fileOf(batch), [batch.body]);
        this.#shift();
      }
    });
  }

  /** Gives up on what is still in memory. */
  abandon(): void {
    if (this.queued > 0)
      this.problems.report(`${this.queued} events were not delivered, and are not in a spool.`);
    this.dropped += this.queued;
    this.queued = this.#fresh.length = this.#sealed.length = 0;
  }

  /** A loop that never yields gives the sender no turn, so the call itself must write to the spool. */
  #makeRoom(): boolean {
    // A spool that has just refused a batch is not asked again at every call.
    if (this.dropped % this.settings.batchSize === 0) this.spill();
    if (this.queued < this.settings.maxQueueSize) return true;
    if (this.dropped === 0)
      this.problems.report("The queue is full, so events are dropped. Raise maxQueueSize, or set a spool.");
    return false;
  }

  #shift(): void {
    this.queued -= this.#sealed.shift()!.events;
  }

  #nextInMemory(): SealedBatch | undefined {
    while (this.#sealed.length === 0 && this.#fresh.length > 0) this.#encode(this.#fresh.shift()!);
    return this.#sealed[0];
  }

  #encode(items: Pending[]): void {
    let texts: string[] = [];
    let characters = 0;
    for (const item of items) {
      const text = typeof item === "string" ? item : this.problems.guard(() => this.#encoder.encode(item));
      if (text === undefined) {
        this.queued--;
        this.dropped++;
        continue;
      }
      if (characters + text.length > BATCH_CHARACTERS) {
        this.#seal(texts);
        [texts, characters] = [[], 0];
      }
      texts.push(text);
      characters += text.length;
    }
    this.#seal(texts);
  }

  #seal(texts: string[]): void {
    if (texts.length === 0) return;
    // The key begins with the time, so that spooled files sort from the oldest.
    this.#lastStamp = Math.max(Date.now() * 1000, this.#lastStamp + 1);
    const key = `${this.#lastStamp}-${randomUUID()}`;
    this.#sealed.push({ key, events: texts.length, body: Buffer.from(`[${texts.join(",")}]`) });
  }
}
