import { randomUUID } from "node:crypto";
import { createReadStream, readSync } from "node:fs";
import { Readable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import type { Content } from "./artifacts.js";
import { spoolFolderOf, type Settings } from "./options.js";
import type { Problems } from "./problems.js";
import { backoffMillis, isWorthRetrying } from "./retry.js";
import { ARTIFACT_FILE, sizeOf, Spool, withOpenFile } from "./spool.js";
import { deliver, isTaken, type Receipt } from "./transport.js";

const MAX_HELD_BYTES = 512 * 1024 * 1024;
const MAX_ROUTE_BYTES = 16_384;
const POLL_MS = 10;

interface Upload {
  /** Its name in the spool. */
  file: string;
  route: string;
  content: Content;
  /** Where in a file the body begins. */
  start: number;
}

function readSpooled(file: string, path: string): Upload {
  const head = Buffer.alloc(MAX_ROUTE_BYTES);
  withOpenFile(path, "r", (opened) => readSync(opened, head));
  const end = head.indexOf("\n");
  return { file, route: head.toString("utf8", 0, end), content: path, start: end + 1 };
}

function heldBy({ content }: Pick<Upload, "content">): number {
  return typeof content === "string" ? 0 : content.length;
}

/** Sends artifacts in order, apart from the events, so that a large file never holds up the metrics. */
export class Uploader {
  readonly spool?: Spool;
  readonly #waiting: Upload[] = [];
  #heldBytes = 0;
  #lost = 0;
  #failures = 0;
  #movedAt = 0;
  #lastStamp = 0;
  #timer?: NodeJS.Timeout;
  #isSending = false;
  #isClosed = false;

  constructor(
    private readonly settings: Settings,
    private readonly problems: Problems,
  ) {
    const folder = problems.guard(() => spoolFolderOf(settings));
    if (folder) this.spool = problems.guard(() => new Spool(folder, settings.maxSpoolBytes, ARTIFACT_FILE));
    if (!this.#isEmpty) this.#wakeIn(0);
  }

  get #isEmpty(): boolean {
    return this.#waiting.length === 0 && (this.spool?.isEmpty ?? true);
  }

  add(route: string, content: Content): void {
    if (this.#waiting.length > 0 && this.#heldBytes + heldBy({ content }) > MAX_HELD_BYTES)
      throw new Error("Artifacts are logged faster than they can be sent, so some are dropped.");
    this.#lastStamp = Math.max(Date.now() * 1000, this.#lastStamp + 1);
    this.#waiting.push({ file: `${this.#lastStamp}-${randomUUID()}.1.artifact`, route, content, start: 0 });
    this.#heldBytes += heldBy({ content });
    if (this.#failures === 0) this.#wakeIn(0);
    else this.spill();
  }

  /** Waits for as long as bytes are moving. False after `timeoutMs` of none. */
  async flush(timeoutMs: number, givesUpOnFailure = false): Promise<boolean> {
    const [began, lost, failures] = [Date.now(), this.#lost, this.#failures];
    if (givesUpOnFailure && !this.#isEmpty) this.#wakeIn(0);
    while (!this.#isEmpty) {
      // An attempt that fails moves bytes too, but is no progress.
      const since = this.#failures > 0 ? began : Math.max(began, this.#movedAt);
      const hasFailed = givesUpOnFailure && this.#failures > failures;
      if (Date.now() - since >= timeoutMs || hasFailed || this.#isClosed) return false;
      await sleep(POLL_MS);
    }
    return this.#lost === lost;
  }

  spill(): void {
    const { spool } = this;
    this.problems.guard(() => {
      for (const { file, route, content } of spool ? [...this.#waiting] : []) {
        spool?.add(file, [Buffer.from(`${route}\n`), content]);
        this.#letGo(file);
      }
    });
  }

  close(): void {
    this.#isClosed = true;
    clearTimeout(this.#timer);
    this.spill();
    if (this.#waiting.length > 0)
      this.problems.report(`${this.#waiting.length} artifacts were not delivered, and are not in a spool.`);
  }

  #wakeIn(millis: number): void {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => void this.#send(), millis).unref();
  }

  async #send(): Promise<void> {
    if (this.#isSending) return;
    this.#isSending = true;
    while (!this.#isClosed && !this.#isEmpty) {
      const upload = this.problems.guard(() => this.spool?.oldest(readSpooled)) ?? this.#waiting.at(0);
      if (upload !== undefined && !this.#conclude(upload, await this.#put(upload))) break;
    }
    this.#isSending = false;
  }

  async #put({ route, content, start }: Upload): Promise<Receipt> {
    const size = this.problems.guard(() => sizeOf(content) - start);
    if (size === undefined) return { status: 400, problem: "its file has gone" };
    // A file may grow while it is read, and the request must be as long as it said.
    const body =
      typeof content === "string" && size > 0
        ? createReadStream(content, { start, end: start + size - 1 })
        : Readable.from(size > 0 ? [content] : []);
    const headers = { "content-type": "application/octet-stream", "content-length": String(size) };
    body.pause().on("data", () => (this.#movedAt = Date.now()));
    return deliver(this.settings, { method: "PUT", route, headers, body }).finally(() => body.destroy());
  }

  /** Whether to go on to the next. */
  #conclude({ file }: Upload, receipt: Receipt): boolean {
    const { status, problem, retryAfterMs } = receipt;
    if (isWorthRetrying(status, this.spool !== undefined)) {
      this.problems.report(`Cupel did not take an artifact, which will be retried: ${problem ?? status}`);
      this.spill();
      this.#wakeIn(retryAfterMs ?? backoffMillis(this.#failures));
      this.#failures++;
      return false;
    }
    this.#failures = 0;
    if (!isTaken(receipt)) {
      this.#lost++;
      this.problems.report(`An artifact was not stored (${status}): ${problem}`);
    }
    this.#letGo(file);
    // It may have been spooled while it was on its way.
    this.problems.guard(() => this.spool?.remove(file));
    return true;
  }

  #letGo(file: string): void {
    if (this.#waiting[0]?.file === file) this.#heldBytes -= heldBy(this.#waiting.shift()!);
  }
}
