// Decides whether this process evaluates rules. Until there is a rule, nothing else of alerting is loaded.
import type { Membership } from "../../platform/log/log.js";
import type { Platform } from "../../platform/platform.js";
import type { Commit } from "../../platform/flow/progress.js";
import { backoffMillis, sleep } from "../../platform/process/waiting.js";
import { RULES } from "../../schemas/alerts/alerts.js";
import { messageOf } from "../../schemas/common/errors.js";
import type { MonitorParts } from "./monitor.js";
import { rulesVersion } from "./rules-version.js";

/** In a cluster, another node may store the first rule, and nothing tells this one. */
const CLUSTER_LOOK_MILLIS = 5000;

export class Leadership {
  readonly #stopping = new AbortController();
  #membership?: Membership;
  /** Set while this process leads. Aborting it ends the evaluation. */
  #term?: AbortController;
  #version = "0";
  #hasNews = false;
  #isWorking = false;
  #working = Promise.resolve();
  #looking = Promise.resolve();

  constructor(
    private readonly platform: Platform,
    private readonly loadParts: () => Promise<MonitorParts>,
  ) {}

  start(): void {
    if (!this.#isCluster) this.#term = new AbortController();
    this.platform.progress.on("commit", this.#onCommit);
    this.#looking = this.#look();
  }

  async stop(): Promise<void> {
    this.platform.progress.off("commit", this.#onCommit);
    this.#stopping.abort();
    this.#term?.abort();
    await Promise.all([this.#looking, this.#working]);
    await this.#membership?.leave();
  }

  get #isCluster(): boolean {
    return this.platform.store.kind === "server" && this.platform.log.kind === "kafka";
  }

  readonly #onCommit = ({ collections }: Commit): void => {
    if (collections.has(RULES)) this.#wake();
  };

  async #look(): Promise<void> {
    const { signal } = this.#stopping;
    while (!signal.aborted) {
      const version = await rulesVersion(this.platform.store).catch(() => undefined);
      if (version !== undefined && version !== this.#version) this.#wake();
      this.#version = version ?? this.#version;
      if (version !== undefined && !this.#isCluster) return;
      await sleep(CLUSTER_LOOK_MILLIS, signal);
    }
  }

  #onAssigned(partitions: number[]): void {
    if (partitions.includes(0)) {
      this.#term ??= new AbortController();
      return this.#wake();
    }
    this.#term?.abort();
    this.#term = undefined;
  }

  #wake(): void {
    this.#hasNews = true;
    if (!this.#isWorking) this.#working = this.#work();
  }

  async #work(): Promise<void> {
    const { signal } = this.#stopping;
    this.#isWorking = true;
    for (let failures = 0; this.#hasNews && !signal.aborted;) {
      this.#hasNews = false;
      try {
        await this.#lead();
      } catch (error) {
        if (failures % 10 === 0) this.platform.logger.warn(`Alerts are held up: ${messageOf(error)}`);
        this.#hasNews = true;
        await sleep(backoffMillis(failures++, 3000), signal);
      }
    }
    this.#isWorking = false;
  }

  async #lead(): Promise<void> {
    const { log, store } = this.platform;
    if (this.#isCluster) {
      this.#membership ??= await log.join(`alerts.${store.database}`, (partitions) =>
        this.#onAssigned(partitions),
      );
    }
    const term = this.#term;
    if (term === undefined || this.#stopping.signal.aborted) return;
    const { Monitor } = await import("./monitor.js");
    if ((await new Monitor(await this.loadParts()).run(term.signal)) === "outdated") this.#hasNews = true;
  }
}
