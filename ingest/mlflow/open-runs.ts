import { LRUCache } from "lru-cache";
import { CupelError, quote } from "../../schemas/common/errors.js";
import { mlflowError } from "../../schemas/mlflow/common.js";
import { DEFAULT_EXPERIMENT } from "../../schemas/mlflow/experiments.js";
import type { MlflowLookups } from "../../schemas/mlflow/lookups.js";
import type { RunOutline } from "../../schemas/mlflow/runs.js";

/** What logging to a run must know of it. */
export interface OpenRun {
  run_id: string;
  experiment_id: string | null;
  params: Map<string, string>;
  /** Their keys. */
  tags: Set<string>;
}

/** How long a change that another node made, such as a move to the bin, may go unnoticed. */
const FRESH_MILLIS = 30_000;
const MAX_CHARACTERS = 32 * 1024 * 1024;

function openRunOf({ info, experiment_id, params, tags }: RunOutline): OpenRun {
  return {
    run_id: info.run_id,
    experiment_id,
    params: new Map(params.map(({ key, value }) => [key, value])),
    tags: new Set(tags.map(({ key }) => key)),
  };
}

function charactersOf({ params }: OpenRun): number {
  return [...params].reduce((total, [key, value]) => total + key.length + value.length, 1000);
}

function inTheBin(id: string): Error {
  const problem = `The run ${quote(id)} must be in the 'active' state. Current state is deleted`;
  return mlflowError("INVALID_PARAMETER_VALUE", `${problem}. Restore it first.`);
}

/** Remembers the runs that are being logged to, so that a step of training waits for the log and never for the store. */
export class OpenRuns {
  readonly #runs = new LRUCache<string, { run: OpenRun; checkedAt: number }>({
    maxSize: MAX_CHARACTERS,
    sizeCalculation: ({ run }) => charactersOf(run),
  });

  constructor(private readonly lookups: MlflowLookups) {}

  /** Throws if the run is missing, or in the bin. */
  async get(tenant: string, id: string): Promise<OpenRun> {
    const kept = this.#runs.get(`${tenant}\n${id}`);
    if (kept === undefined) return this.#read(tenant, id);
    if (Date.now() - kept.checkedAt > FRESH_MILLIS) {
      kept.checkedAt = Date.now();
      void this.#check(tenant, kept.run);
    }
    const experiment = await this.lookups.experiments.findStarted(
      tenant,
      kept.run.experiment_id ?? DEFAULT_EXPERIMENT,
    );
    if (experiment?.lifecycle_stage === "deleted") throw inTheBin(id);
    return kept.run;
  }

  /** The run as it is now, for the changes that depend on more than `get` knows. */
  async outline(tenant: string, id: string): Promise<RunOutline> {
    await this.lookups.catchUp(tenant);
    return this.lookups.runs.outline(tenant, id);
  }

  async activeOutline(tenant: string, id: string): Promise<RunOutline> {
    const outline = await this.outline(tenant, id);
    if (outline.info.lifecycle_stage === "deleted") throw inTheBin(id);
    return outline;
  }

  remember(tenant: string, run: OpenRun): void {
    this.#runs.set(`${tenant}\n${run.run_id}`, { run, checkedAt: Date.now() });
  }

  forget(tenant: string, id: string): void {
    this.#runs.delete(`${tenant}\n${id}`);
  }

  forgetAll(): void {
    this.#runs.clear();
  }

  async #read(tenant: string, id: string): Promise<OpenRun> {
    const read = openRunOf(await this.activeOutline(tenant, id));
    // Another request may have read it meanwhile, and added parameters since.
    const run = this.#runs.get(`${tenant}\n${id}`)?.run ?? read;
    this.remember(tenant, run);
    return run;
  }

  /** It holds up no write, and while the store is down the run stays open, as the log does. */
  async #check(tenant: string, run: OpenRun): Promise<void> {
    try {
      for (const { key, value } of (await this.activeOutline(tenant, run.run_id)).params)
        run.params.set(key, value);
    } catch (error) {
      if (error instanceof CupelError && error.status < 500) this.forget(tenant, run.run_id);
    }
  }
}
