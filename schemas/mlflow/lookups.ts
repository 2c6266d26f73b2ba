import type { MlflowExperiment } from "./experiments.js";
import type { ModelRecord } from "./models.js";
import type { LoggedValue, RunOutline } from "./runs.js";
import type { TraceInfo } from "./traces.js";

/** What the routes that write must be able to read. Whatever is asked for by its id and is missing throws. */
export interface MlflowLookups {
  /** Resolves once every write that has been acknowledged can be read. */
  catchUp(tenant: string): Promise<void>;
  experiments: {
    byId(tenant: string, id: string): Promise<MlflowExperiment>;
    latest(tenant: string, id: string): Promise<MlflowExperiment>;
    findStarted(tenant: string, id: string): Promise<MlflowExperiment | undefined>;
    all(tenant: string): Promise<MlflowExperiment[]>;
  };
  runs: {
    outline(tenant: string, id: string): Promise<RunOutline>;
    binnedAlone(
      tenant: string,
      experimentId: string,
    ): Promise<{ run_id: string; experiment_id: string | null }[]>;
  };
  followed: { follow(tenant: string, id: string, values: LoggedValue[]): void };
  models: { get(tenant: string, id: string): Promise<ModelRecord> };
  traces: {
    info(tenant: string, id: string): Promise<TraceInfo>;
    hasSpans(tenant: string, id: string): Promise<boolean>;
  };
}
