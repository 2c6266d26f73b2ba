// Rows are deleted while processors add others, and while caches hold what was there. This keeps the three apart.
import { randomUUID } from "node:crypto";
import { SYSTEM_TENANT } from "../../schemas/log/retention.js";
import type { Log } from "../log/log.js";
import { Turns } from "../process/turns.js";
import { Bell, sleep } from "../process/waiting.js";
import { SHARED_FRESH_MILLIS, type Documents } from "../store/documents.js";
import type { Store } from "../store/store.js";
import type { Progress } from "./progress.js";

/** Has a document for each node of a cluster that has deleted rows. */
const DELETIONS = "deletions";
/** A node that dies in a pause holds up the others no longer than this. */
const LEASE_MILLIS = 15_000;
/** By then every node that is at work has read a changed document. */
const SPREAD_MILLIS = SHARED_FRESH_MILLIS + 600;
const READ_PATIENCE_MILLIS = 10_000;

type Notice = { change: string; pausesUntil: number };

export class Deletions {
  /** Rises whenever rows may have been deleted. */
  version = 0;
  readonly #node = randomUUID();
  readonly #changed = new Bell();
  readonly #claiming = new Set<Promise<unknown>>();
  readonly #pauses = new Turns();
  #isPausing = false;
  #othersPauseUntil = 0;
  #othersChanges = "";

  constructor(private readonly parts: { log: Log; store: Store; documents: Documents; progress: Progress }) {}

  get #isCluster(): boolean {
    return this.parts.store.kind === "server" && this.parts.log.kind === "kafka";
  }

  get #isPaused(): boolean {
    return this.#isPausing || Date.now() < this.#othersPauseUntil;
  }

  /** Learns what other nodes have deleted, and then emits `deleted` on `Progress`. It reads once a second at most. */
  async refresh(): Promise<void> {
    if (!this.#isCluster) return;
    const notices = (await this.parts.documents.snapshot<Notice>(DELETIONS)).get(SYSTEM_TENANT) ?? [];
    const others = [...notices].filter(([node]) => node !== this.#node).map(([, notice]) => notice);
    this.#othersPauseUntil = Math.max(0, ...others.map(({ pausesUntil }) => pausesUntil));
    const changes = others.map(({ change }) => change).join();
    if (changes !== this.#othersChanges) this.#noteChange();
    this.#othersChanges = changes;
  }

  /** Tells every node's caches that rows have gone. */
  async announce(): Promise<void> {
    this.#noteChange();
    await this.#publish();
  }

  /** Resolves once every node must know of the documents that are in the store now. */
  async untilSpread(): Promise<void> {
    if (this.#isCluster) await sleep(SPREAD_MILLIS);
  }

  /** Processors make their claims through this. */
  async unlessPaused<Claim>(claim: () => Promise<Claim>, signal: AbortSignal): Promise<Claim> {
    await this.refresh();
    while (this.#isPaused && !signal.aborted) await this.#waitForChange(signal);
    const claiming = claim();
    this.#claiming.add(claiming);
    return claiming.finally(() => this.#claiming.delete(claiming));
  }

  /** Runs `work` while no processor of any node claims a range. Ranges that are claimed already go on. */
  pausing<Result>(work: () => Promise<Result>): Promise<Result> {
    return this.#pauses.take(() => this.#pauseFor(work));
  }

  /** For a read of rows that a pause replaces in two steps. It gives what was there before or after both. */
  async steadily<Result>(read: () => Promise<Result>): Promise<Result> {
    const deadline = Date.now() + READ_PATIENCE_MILLIS;
    await this.refresh();
    for (;;) {
      while (this.#isPaused && Date.now() < deadline) await this.#waitForChange();
      const { version } = this;
      const result = await read();
      if (Date.now() >= deadline || (!this.#isPaused && version === this.version)) return result;
    }
  }

  async #pauseFor<Result>(work: () => Promise<Result>): Promise<Result> {
    // A node that has just lost its partition may still be at the same work.
    await this.refresh();
    while (this.#isPaused) await this.#waitForChange();
    this.#isPausing = true;
    let publishing = this.#publish();
    const renewing = setInterval(() => {
      publishing = publishing.then(() => this.#publish()).catch(() => undefined);
    }, LEASE_MILLIS / 3);
    try {
      await publishing;
      await this.untilSpread();
      await Promise.allSettled(this.#claiming);
      return await work();
    } finally {
      clearInterval(renewing);
      this.#isPausing = false;
      this.#noteChange();
      await publishing.catch(() => undefined).then(() => this.#publish());
    }
  }

  async #waitForChange(signal?: AbortSignal): Promise<void> {
    await this.#changed.wait(this.#isCluster ? 100 : 1000, signal);
    await this.refresh();
  }

  #noteChange(): void {
    this.version++;
    this.parts.progress.emit("deleted");
    this.#changed.ring();
  }

  async #publish(): Promise<void> {
    if (!this.#isCluster) return;
    const notice = { change: randomUUID(), pausesUntil: this.#isPausing ? Date.now() + LEASE_MILLIS : 0 };
    await this.parts.documents.putDirectly(DELETIONS, new Map([[this.#node, notice satisfies Notice]]));
  }
}
