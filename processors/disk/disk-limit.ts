import type { Platform } from "../../platform/platform.js";
import { sleep } from "../../platform/process/waiting.js";
import { messageOf } from "../../schemas/common/errors.js";
import { formatTime } from "../../schemas/common/time.js";
import { expireBefore } from "../retention/retention.js";
import { logHorizon, rawHorizon } from "./oldest.js";
import { bytesOf, measureDisk, type DiskUsage } from "./usage.js";

export interface DiskLimitOptions {
  maxBytes: number;
  whenFull: "refuse" | "drop-oldest";
  /** Where the files of runs are. */
  filesFolder: string;
}

/** Of the limit. */
const WARN_FROM = 0.8;
/** Of the room that the limit leaves for the log and the raw data. */
const DROP_DOWN_TO = 0.75;
/** Of that room. A smaller log is left, since it is mostly what has arrived since it was last trimmed. */
const LOG_WORTH_TRIMMING = 0.05;

/** Looks come as often as it would take this rate to reach the limit. */
const FASTEST_BYTES_A_MILLISECOND = 100_000;
const LOOK_MILLIS = { least: 1000, most: 60_000 };

function megabytes(bytes: number): string {
  return `${(bytes / 1e6).toFixed(1)} MB`;
}

/** Keeps a data folder within `--max-disk`. */
export class DiskLimit {
  usedBytes = 0;
  #state: "roomy" | "nearly full" | "full" = "roomy";

  constructor(
    private readonly platform: Platform,
    private readonly options: DiskLimitOptions,
    private readonly signal: AbortSignal,
  ) {}

  /** Goes on until the signal aborts. */
  async enforce(): Promise<void> {
    const { signal } = this;
    while (!signal.aborted) {
      await this.#look().catch((error) => {
        if (!signal.aborted)
          this.platform.logger.warn(`--max-disk will be checked again: ${messageOf(error)}`);
      });
      const millis = (this.options.maxBytes - this.usedBytes) / FASTEST_BYTES_A_MILLISECOND;
      await sleep(Math.min(Math.max(millis, LOOK_MILLIS.least), LOOK_MILLIS.most), signal);
    }
  }

  get #figures(): string {
    return `The data takes ${megabytes(this.usedBytes)}, and --max-disk is ${megabytes(this.options.maxBytes)}.`;
  }

  async #look(): Promise<void> {
    const { maxBytes, whenFull } = this.options;
    let usage = await this.#measure();
    if (usage.total >= maxBytes * WARN_FROM) this.#warn();
    if (usage.total >= maxBytes) {
      await this.platform.log.pack?.();
      usage = await this.#measure();
    }
    const isDropping = usage.total >= maxBytes && whenFull === "drop-oldest" && (await this.#drop(usage));
    this.#refuseIf(this.usedBytes >= maxBytes && !isDropping);
    if (this.usedBytes < maxBytes * WARN_FROM) this.#state = "roomy";
  }

  async #measure(): Promise<DiskUsage> {
    const usage = await measureDisk(this.platform, this.options.filesFolder);
    this.usedBytes = usage.total;
    return usage;
  }

  #warn(): void {
    if (this.#state !== "roomy") return;
    this.#state = "nearly full";
    const outcome =
      this.options.whenFull === "refuse" ? "new data is refused" : "the oldest raw data is deleted";
    this.platform.logger.warn(`${this.#figures} At that limit, ${outcome}.`);
  }

  #refuseIf(isFull: boolean): void {
    const { intake, logger } = this.platform;
    const mayDrop = this.options.whenFull === "refuse" ? ", or set --when-full drop-oldest" : "";
    const remedy = `Erase data, or raise --max-disk${mayDrop}.`;
    // Senders are not told the figures, which are of all tenants.
    intake.dataRefusal = isFull ? `The server's data folder has reached its limit. ${remedy}` : undefined;
    if (isFull === (this.#state === "full")) return;
    this.#state = isFull ? "full" : "nearly full";
    if (isFull) logger.warn(`${this.#figures} New data is refused. ${remedy}`);
    else logger.info(`${this.#figures} New data is taken again.`);
  }

  /** The log goes first, since that changes no answer. Says whether it has freed anything. */
  async #drop(before: DiskUsage): Promise<boolean> {
    const { platform, signal } = this;
    const { maxBytes } = this.options;
    const deletable = before.log + bytesOf(before.raw);
    const room = maxBytes - (before.total - deletable);
    // Deleting all the raw data would not be enough, so none of it goes.
    if (room <= 0) return false;

    const excess = deletable - room * DROP_DOWN_TO;
    if (before.log > room * LOG_WORTH_TRIMMING) {
      const log = await logHorizon(platform, before, excess);
      platform.logger.warn(`${this.#figures} Deleting the log's records from before ${formatTime(log)}.`);
      await expireBefore(platform, { log }, signal);
    }
    if (excess > before.log) {
      const raw = await rawHorizon(platform, before, excess - before.log);
      platform.logger.warn(`${this.#figures} Deleting raw data from before ${formatTime(raw)}.`);
      await expireBefore(platform, { raw }, signal);
    }
    return (await this.#measure()).total < before.total;
  }
}
