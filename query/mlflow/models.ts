import type { Store } from "../../platform/store/store.js";
import { sql, type Sql } from "../../platform/store/sql.js";
import { quote } from "../../schemas/common/errors.js";
import { fromWireNumber, own } from "../../schemas/common/json.js";
import { mlflowError } from "../../schemas/mlflow/common.js";
import { DEFAULT_EXPERIMENT } from "../../schemas/mlflow/experiments.js";
import { modelRecordSchema, modelReply } from "../../schemas/mlflow/models.js";
import type { ModelMetric, ModelRecord, SearchModels } from "../../schemas/mlflow/models.js";
import { LISTS, type Field, type Vocabulary } from "../runs/search/fields.js";
import { Search } from "../runs/search/search.js";
import { readRecords, withoutRepeats } from "./patched-records.js";

const MODELS = {
  table: "mlflow_models",
  idColumn: "model_id",
  schema: modelRecordSchema,
  advice: "Search the models of fewer experiments",
};

type Dataset = SearchModels["datasets"][number];

function isOn(metric: ModelMetric, { dataset_name, dataset_digest }: Dataset): boolean {
  const hasName = dataset_name === undefined || metric.dataset_name === dataset_name;
  return hasName && (dataset_digest === undefined || metric.dataset_digest === dataset_digest);
}

const text = (read: Field<ModelRecord>["read"]): Field<ModelRecord> => ({
  type: "text",
  operators: LISTS,
  read,
});
const created: Field<ModelRecord> = { type: "number", read: ({ info }) => info.creation_timestamp_ms };
const updated: Field<ModelRecord> = { type: "number", read: ({ info }) => info.last_updated_timestamp_ms };

/** A comparison holds if any of a metric's values passes it, and an order goes by the newest. */
function vocabularyFor(datasetsOf: (key: string) => Dataset[]): Vocabulary<ModelRecord> {
  const metrics = (key: string): Field<ModelRecord> => ({
    type: "number",
    read: (model) =>
      model.metrics
        .filter((metric) => metric.key === key && datasetsOf(key).some((dataset) => isOn(metric, dataset)))
        .sort((left, right) => right.timestamp - left.timestamp || right.step - left.step)
        .map(({ value }) => fromWireNumber(value)!),
  });
  return {
    attributes: {
      model_id: text(({ model_id }) => model_id),
      name: text(({ info }) => info.name),
      model_type: text(({ info }) => info.model_type),
      source_run_id: text(({ info }) => info.source_run_id),
      status: text(({ info }) => info.status.replace(/^LOGGED_MODEL_(UPLOAD_)?/, "")),
      ...{ creation_time: created, creation_timestamp: created, creation_timestamp_ms: created },
      ...{ last_updated_time: updated, last_updated_timestamp: updated, last_updated_timestamp_ms: updated },
    },
    entities: {
      metrics,
      params: (key) => text(({ params }) => own(params, key)),
      tags: (key) => text(({ tags }) => own(tags, key)),
    },
  };
}

export class ModelReader {
  constructor(private readonly store: Store) {}

  async get(tenant: string, id: string, allowsDeleted = false): Promise<ModelRecord> {
    const [model] = await this.#read(tenant, sql`model_id = ${id}`);
    if (model !== undefined && (allowsDeleted || !model.deleted)) return model;
    throw mlflowError("RESOURCE_DOES_NOT_EXIST", `Logged model with ID ${quote(id)} not found.`);
  }

  async search(tenant: string, request: SearchModels): Promise<object> {
    const { experiment_ids: ids, filter, datasets, order_by, max_results, page_token } = request;
    const datasetsOf = (key: string): Dataset[] =>
      datasets.length > 0
        ? datasets
        : [order_by.find(({ field_name }) => field_name === `metrics.${key}`) ?? {}];
    const orders = order_by.map(({ field_name, ascending }) => {
      const name = field_name.replace(/^(\w+\.)(.*)$/, "$1`$2`");
      return `${name} ${ascending ? "ASC" : "DESC"}`;
    });
    const search = new Search(vocabularyFor(datasetsOf), filter, [
      ...orders,
      "creation_time DESC",
      "model_id",
    ]);
    const stored = ids.includes(DEFAULT_EXPERIMENT) ? [...ids, ""] : ids;
    const models = (await this.#read(tenant, sql`has(${stored}, experiment_id)`)).filter(
      ({ deleted, info, metrics }) =>
        !deleted &&
        ids.includes(info.experiment_id) &&
        (datasets.length === 0 ||
          metrics.some((metric) => datasets.some((dataset) => isOn(metric, dataset)))),
    );
    const { items, next_cursor } = search.page(models, max_results, page_token);
    return { models: items.map(modelReply), next_page_token: next_cursor ?? undefined };
  }

  async #read(tenant: string, condition: Sql): Promise<ModelRecord[]> {
    const models = await readRecords(this.store, tenant, MODELS, condition);
    return models.map((model) => ({ ...model, metrics: withoutRepeats(model.metrics) }));
  }
}
