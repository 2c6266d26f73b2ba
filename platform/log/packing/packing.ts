import { asBuffer } from "../../bytes/as-buffer.js";
import { OnDemandWorker } from "../../threads/worker.js";
import type { LogRecord } from "../log.js";
import { expandedBytes } from "../record.js";
import { packRecords, unpackRecords } from "./packed-records.js";
import type { Form } from "./packing-worker.js";
import { free } from "../../bytes/free.js";

/** Less takes only milliseconds, which is not worth a thread's memory. */
const THREAD_FROM_EXPANDED_BYTES = 512 * 1024;
const THREAD_FROM_PACKED_BYTES = 32 * 1024;
const IDLE_MILLIS = 3000;

/** Packs and unpacks segments, the large ones off the event loop. */
export class Packing {
  readonly #worker = new OnDemandWorker<Form, Form>(new URL("./packing-worker.js", import.meta.url), {
    idleMillis: IDLE_MILLIS,
  });

  /** The records must not be used again. */
  async pack(records: LogRecord[]): Promise<Buffer> {
    const bytes = records.reduce((total, { value }) => total + expandedBytes(value), 0);
    if (bytes < THREAD_FROM_EXPANDED_BYTES) return packRecords(records);
    const packing = this.#worker.run(records);
    free(records.map(({ value }) => value));
    return asBuffer((await packing) as Uint8Array);
  }

  /** `packed` must not be used again. */
  async unpack(packed: Buffer): Promise<LogRecord[]> {
    if (packed.length < THREAD_FROM_PACKED_BYTES) return unpackRecords(packed);
    const records = (await this.#worker.run(packed, [packed])) as LogRecord[];
    return records.map(({ offset, value }) => ({ offset, value: asBuffer(value) }));
  }

  close(): Promise<void> {
    return this.#worker.close();
  }
}
