import { hash } from "node:crypto";
import type { Batch } from "../../platform/log/batch.js";
import type { Platform } from "../../platform/platform.js";
import { backoffMillis, sleep } from "../../platform/process/waiting.js";
import type { BridgeTarget } from "../../schemas/bridge.js";
import { messageOf } from "../../schemas/common/errors.js";
import { followPartition } from "../runtime/follow.js";
import type { ProcessedRecord } from "../runtime/just-processed.js";
import type { Courier } from "./courier.js";
import type { Destination } from "./destination.js";
import { bookmarkName, hasMovedLogs, Position } from "./position.js";

/** A range ends with the record that takes it past this many items. */
const ITEMS_PER_RANGE = 20_000;
/** Kafka forgets an offset that has not been saved for a week. */
const RESAVE_MILLIS = 3_600_000;

export interface Link {
  platform: Platform;
  name: string;
  target: BridgeTarget;
  destination: Destination;
  courier: Courier;
}

function endOfNextRange(records: ProcessedRecord[]): number {
  let items = 0;
  for (const { offset, batches } of records) {
    for (const batch of batches) items += batch.size;
    if (items >= ITEMS_PER_RANGE) return offset + 1;
  }
  return records.at(-1)!.offset + 1;
}

function byTenant(records: ProcessedRecord[]): Map<string, Batch[]> {
  const tenants = new Map<string, Batch[]>();
  for (const batch of records.flatMap(({ batches }) => batches)) {
    if (!tenants.has(batch.tenant)) tenants.set(batch.tenant, []);
    tenants.get(batch.tenant)!.push(batch);
  }
  return tenants;
}

/** Forwards one partition to one target, a range at a time. */
export class Forwarder {
  readonly #stopping = new AbortController();
  readonly #running: Promise<void>;
  #failures = 0;

  constructor(
    private readonly link: Link,
    private readonly partition: number,
  ) {
    this.#running = this.#run();
  }

  stop(): Promise<void> {
    this.#stopping.abort();
    return this.#running;
  }

  async #run(): Promise<void> {
    const { signal } = this.#stopping;
    while (!signal.aborted) {
      try {
        await this.#forwardFromBookmark();
      } catch (error) {
        if (!signal.aborted) this.link.courier.warn("log", `cannot follow the log: ${messageOf(error)}`);
        await sleep(backoffMillis(this.#failures++), signal);
      }
    }
  }

  async #forwardFromBookmark(): Promise<void> {
    const { partition } = this;
    const { platform, name, target, destination } = this.link;
    const identity = await platform.log.identity();
    const bookmark = bookmarkName(name, identity);
    // DogStatsD has no times, so history would arrive as if it were happening now.
    const from = target.from ?? (target.type === "dogstatsd" ? "end" : "start");
    const position = await Position.load(platform.log, bookmark, partition, from);
    const options = {
      partition,
      identity,
      from: position.sent,
      derive: destination.derive,
      tenant: target.tenant,
      skipsCopies: await hasMovedLogs(platform, name, identity),
    };
    const resaver = setInterval(() => position.save().catch(() => undefined), RESAVE_MILLIS).unref();
    try {
      let waiting: ProcessedRecord[] = [];
      for await (const records of followPartition(platform, { ...options, signal: this.#stopping.signal })) {
        waiting = await this.#sendWholeRanges([...waiting, ...records], position, bookmark);
        this.#failures = 0;
      }
    } finally {
      clearInterval(resaver);
    }
  }

  /** Gives back the records of a planned range that has not all been read yet. */
  async #sendWholeRanges(
    read: ProcessedRecord[],
    position: Position,
    bookmark: string,
  ): Promise<ProcessedRecord[]> {
    let records = read;
    while (records.length > 0) {
      this.#stopping.signal.throwIfAborted();
      if (position.planned <= position.sent) await position.plan(endOfNextRange(records));
      const end = position.planned;
      if (records.at(-1)!.offset + 1 < end) break;
      const range = records.filter(({ offset }) => offset < end);
      await this.#send(range, [bookmark, this.partition, position.sent, end].join("\n"));
      await position.save(end);
      records = records.slice(range.length);
    }
    return records;
  }

  async #send(range: ProcessedRecord[], rangeName: string): Promise<void> {
    const { destination, courier } = this.link;
    for (const [tenant, batches] of byTenant(range)) {
      const key = hash("sha256", `${rangeName}\n${tenant}`, "base64url").slice(0, 22);
      for (const [index, parcel] of destination.pack(tenant, batches).entries())
        await courier.deliver(parcel, `${key}.${index}`, this.#stopping.signal);
    }
  }
}
