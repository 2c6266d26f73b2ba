import type { Platform } from "../../platform/platform.js";
import { ExperimentReader } from "./experiments.js";
import { FollowedRuns } from "./followed-runs.js";
import { ModelReader } from "./models.js";
import { RunReader } from "./runs.js";
import { TraceReader } from "./traces.js";

/** All that MLflow's routes read. Its client expects to find what it has just written, so call `catchUp` first. */
export class MlflowReaders {
  readonly experiments: ExperimentReader;
  readonly runs: RunReader;
  readonly followed: FollowedRuns;
  readonly models: ModelReader;
  readonly traces: TraceReader;

  constructor(private readonly platform: Platform) {
    this.experiments = new ExperimentReader(platform);
    this.runs = new RunReader(platform);
    this.followed = new FollowedRuns(platform);
    this.models = new ModelReader(platform.store);
    this.traces = new TraceReader(platform);
  }

  /** Writes are acknowledged once the log has them, so it is the reader who waits for the store. */
  async catchUp(tenant: string): Promise<void> {
    const { log, intake } = this.platform;
    if (log.kind !== "kafka") return intake.waitForOwnWrites(tenant);
    // The write may have gone through another node.
    const ends = (await log.bounds()).flatMap(({ start, end }, partition) =>
      end > start ? [[partition, end] as const] : [],
    );
    return intake.waitUntilQueryable(tenant, new Map(ends));
  }
}
