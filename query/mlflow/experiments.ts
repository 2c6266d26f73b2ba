import { experimentLocation } from "../../conventions/mlflow/locations.js";
import { paramText } from "../../conventions/mlflow/runs.js";
import type { Platform } from "../../platform/platform.js";
import { sql } from "../../platform/store/sql.js";
import { quote } from "../../schemas/common/errors.js";
import { EXPERIMENTS, isLive, type Experiment } from "../../schemas/experiments/experiments.js";
import type { StoredExperiment } from "../../schemas/experiments/experiments.js";
import { isInView, mlflowError, type Pair } from "../../schemas/mlflow/common.js";
import { DEFAULT_EXPERIMENT, type MlflowExperiment } from "../../schemas/mlflow/experiments.js";
import type { SearchExperiments } from "../../schemas/mlflow/experiments.js";
import { seriesMemoOf } from "../metrics/series-memo.js";
import { runScopeOf, seriesOfRuns } from "../runs/scope.js";
import { LISTS, NULLS, type Field, type Vocabulary } from "../runs/search/fields.js";
import { Search } from "../runs/search/search.js";

function tagsOf({ tags }: Experiment): Pair[] {
  if (Array.isArray(tags)) return tags.map((key) => ({ key, value: "" }));
  return Object.entries(tags ?? {}).map(([key, value]) => ({ key, value: paramText(value) }));
}

function declared(experiment: Experiment): MlflowExperiment {
  const { id, name, started_at, edited_at, binned_at, artifact_location } = experiment;
  return {
    experiment_id: id,
    name,
    artifact_location: artifact_location ?? experimentLocation(id),
    lifecycle_stage: binned_at === undefined ? "active" : "deleted",
    creation_time: Date.parse(started_at),
    last_update_time: Date.parse(edited_at ?? started_at),
    tags: tagsOf(experiment),
  };
}

/** One that nobody has started: the default, or an id that runs merely carry. */
function implied(id: string): MlflowExperiment {
  return {
    experiment_id: id,
    name: id === DEFAULT_EXPERIMENT ? "Default" : id,
    artifact_location: experimentLocation(id),
    lifecycle_stage: "active",
    creation_time: 0,
    last_update_time: 0,
    tags: [],
  };
}

const tag = (key: string): Field<MlflowExperiment> => ({
  type: "text",
  operators: NULLS,
  read: ({ tags }) => tags.find((each) => each.key === key)?.value,
});

const vocabulary: Vocabulary<MlflowExperiment> = {
  attributes: {
    name: { type: "text", read: ({ name }) => name },
    experiment_id: { type: "text", operators: LISTS, read: ({ experiment_id }) => experiment_id },
    creation_time: { type: "number", read: ({ creation_time }) => creation_time },
    last_update_time: { type: "number", read: ({ last_update_time }) => last_update_time },
  },
  entities: { tags: tag, tag },
};

/** Cupel's experiments, as MLflow's client sees them. */
export class ExperimentReader {
  constructor(private readonly platform: Platform) {}

  /** From memory, so a loop that logs may call it at every step. Another node's change may take a second to show. */
  async findStarted(tenant: string, id: string): Promise<MlflowExperiment | undefined> {
    const stored = (await this.platform.documents.snapshot<StoredExperiment>(EXPERIMENTS))
      .get(tenant)
      ?.get(id);
    return stored !== undefined && isLive(stored) ? declared(stored) : undefined;
  }

  /** It asks the store only for an id that it does not know. */
  async byId(tenant: string, id: string): Promise<MlflowExperiment> {
    return (
      (await this.findStarted(tenant, id)) ??
      (id === DEFAULT_EXPERIMENT ? implied(id) : this.latest(tenant, id))
    );
  }

  async latest(tenant: string, id: string): Promise<MlflowExperiment> {
    const found = (await this.all(tenant)).find(({ experiment_id }) => experiment_id === id);
    if (found !== undefined) return found;
    throw mlflowError("RESOURCE_DOES_NOT_EXIST", `No Experiment with id=${id} exists.`);
  }

  /** Cupel's own API lets experiments share a name. The oldest then has it. */
  async byName(tenant: string, name: string): Promise<MlflowExperiment> {
    const named = (await this.all(tenant)).filter((experiment) => experiment.name === name);
    if (named.length > 0) return named.sort((left, right) => left.creation_time - right.creation_time)[0];
    throw mlflowError("RESOURCE_DOES_NOT_EXIST", `Could not find experiment with name ${quote(name)}.`);
  }

  async search(tenant: string, request: SearchExperiments): Promise<object> {
    const { filter, order_by, max_results, page_token, view_type } = request;
    const orders = order_by.length === 0 ? ["creation_time DESC"] : order_by;
    const search = new Search(vocabulary, filter, [...orders, "experiment_id"]);
    const inView = (await this.all(tenant)).filter(({ lifecycle_stage }) =>
      isInView(lifecycle_stage, view_type),
    );
    const { items, next_cursor } = search.page(inView, max_results, page_token);
    return { experiments: items, next_page_token: next_cursor ?? undefined };
  }

  async all(tenant: string): Promise<MlflowExperiment[]> {
    const { platform } = this;
    const [documents, carried] = await Promise.all([
      platform.documents.list<StoredExperiment>(tenant, EXPERIMENTS),
      seriesMemoOf(platform).read(
        sql`SELECT DISTINCT tags['experiment_id'] AS id FROM series
            WHERE ${seriesOfRuns(await runScopeOf(platform, tenant), {})} AND id != ''`,
        (rows: { id: string }[]) => rows.map(({ id }) => id),
      ),
    ]);
    const experiments = new Map([DEFAULT_EXPERIMENT, ...carried].map((id) => [id, implied(id)]));
    for (const { id, body } of documents) if (isLive(body)) experiments.set(id, declared(body));
    return [...experiments.values()];
  }
}
