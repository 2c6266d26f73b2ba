import { setTimeout as sleep } from "node:timers/promises";
import type { Batch } from "../../platform/log/batch.js";
import type { Positions } from "../../platform/log/log.js";
import type { Platform } from "../../platform/platform.js";
import { CupelError } from "../../schemas/common/errors.js";
import type { DocumentChange } from "../../schemas/log/records.js";
import { MAPPINGS, type Mapping } from "../../schemas/metrics/mappings.js";
import { stampMappings } from "../receiving/decode.js";
import type { Outcome } from "../receiving/outcome.js";
import type { Receiver } from "../receiving/receiver.js";

export const SOURCE = "file";

/** An import stays within twice this many batches of the processors, so that others' data does not queue behind it. */
const BATCHES_AHEAD = 32;
const OVERLOAD_RETRIES = 60;

/** Writes an import's batches to the log, no faster than they are processed. */
export class BatchWriter {
  readonly positions: Positions = new Map();
  /** Whether a batch held nothing but refusals. It has no resend key, so that its rows can be sent again. */
  hasWithheld = false;
  #written = 0;
  #awaited?: Positions = new Map();

  constructor(
    private readonly platform: Platform,
    private readonly receiver: Receiver,
    private readonly tenant: string,
  ) {}

  async write(batch: Batch, outcome: Outcome): Promise<void> {
    if (batch.items.events.length > 0) {
      stampMappings(batch, (await this.platform.documents.snapshot<Mapping>(MAPPINGS)).get(this.tenant));
    }
    const admitted = await this.receiver.admit(batch, outcome);
    // A batch of which nothing was kept must not pass for imported.
    const isKept = admitted.size > admitted.items.refused.length || admitted === batch;
    admitted.resendKey = isKept ? batch.resendKey : undefined;
    this.hasWithheld ||= !isKept;
    await this.#append(admitted);
    this.receiver.count(SOURCE, outcome);
    if (++this.#written % BATCHES_AHEAD === 0) await this.#keepPace();
  }

  async change(changes: DocumentChange[]): Promise<void> {
    if (changes.length === 0) return;
    const batch = this.platform.intake.newBatch(this.tenant);
    for (const change of changes) batch.add("changes", change);
    await this.#append(batch);
  }

  async #append(batch: Batch, retries = OVERLOAD_RETRIES): Promise<void> {
    try {
      this.platform.intake.requireRoom();
      for (const [partition, end] of await this.platform.intake.write(batch))
        this.positions.set(partition, end);
    } catch (error) {
      if (!(error instanceof CupelError) || error.code !== "overloaded" || retries === 0) throw error;
      await sleep(500);
      await this.#append(batch, retries - 1);
    }
  }

  /** If the processors are down, the log takes the file all the same, up to its backlog limit. */
  async #keepPace(): Promise<void> {
    if (this.#awaited === undefined) return;
    const earlier = this.#awaited;
    this.#awaited = new Map(this.positions);
    await this.platform.progress.waitFor(earlier).catch(() => (this.#awaited = undefined));
  }
}
