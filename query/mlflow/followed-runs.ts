import { LRUCache } from "lru-cache";
import type { Platform } from "../../platform/platform.js";
import { toWireNumber } from "../../schemas/common/json.js";
import type { LoggedValue, Metric } from "../../schemas/mlflow/runs.js";
import { keepLatest } from "./metrics.js";

const MAX_RUNS = 256;

/** A run as the store gave it. */
export interface RunReading {
  metrics: Metric[];
  toJson(metrics: Metric[]): string;
}

interface Followed {
  /** `intake.writeCount` just before the reading began. */
  writeCount: number;
  reading: Promise<RunReading>;
  /** The latest of what has been logged since. The reading may have some of it too. */
  logged: Map<string, Metric>;
}

/**
 * `mlflow.log_metric(…, run_id=…)` gets the run before each value that it logs, which would make every step wait for
 * the store. So a run that was read is kept, and follows the metrics that are logged to it, until anything else is written.
 */
export class FollowedRuns {
  readonly #runs = new LRUCache<string, Followed>({ max: MAX_RUNS });

  constructor(private readonly platform: Platform) {
    platform.progress.on("deleted", () => this.#runs.clear());
  }

  /** `read` must wait for every write that has been acknowledged. */
  async json(tenant: string, id: string, read: () => Promise<RunReading>): Promise<string> {
    const { intake, log } = this.platform;
    const key = `${tenant}\n${id}`;
    let followed = this.#runs.get(key);
    if (followed?.writeCount !== intake.writeCount) {
      followed = { writeCount: intake.writeCount, reading: read(), logged: new Map() };
      // Other nodes write to Kafka unseen.
      if (log.kind !== "kafka") this.#runs.set(key, followed);
      followed.reading.catch(() => this.#runs.delete(key));
    }
    const { metrics, toJson } = await followed.reading;
    const latest = new Map(metrics.map((metric) => [metric.key, metric]));
    for (const metric of followed.logged.values()) keepLatest(latest, metric);
    return toJson([...latest.values()]);
  }

  follow(tenant: string, id: string, values: LoggedValue[]): void {
    const followed = this.#runs.peek(`${tenant}\n${id}`);
    if (followed === undefined) return;
    for (const { key, value, timestamp, step } of values)
      keepLatest(followed.logged, { key, value: toWireNumber(value), timestamp, step });
  }
}
