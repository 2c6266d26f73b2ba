import { labelsAsTags, mlflowInfo, paramText } from "../../../conventions/mlflow/runs.js";
import { own } from "../../../schemas/common/json.js";
import { DATASET_CONTEXT } from "../../../schemas/mlflow/runs.js";
import type { KnownRun } from "../describe.js";
import { LISTS, NULLS, type Field, type Vocabulary } from "./fields.js";
import type { Name } from "./syntax.js";

/** As MLflow orders runs that are otherwise equal. */
export const LAST_ORDERS = ["start_time DESC", "run_id"];

export function metricsAmong(names: Name[]): string[] {
  return [...new Set(names.filter(({ entity }) => /^(metrics?|best)$/.test(entity)).map(({ key }) => key))];
}

const text = (read: Field<KnownRun>["read"]): Field<KnownRun> => ({ type: "text", read });
const number = (read: Field<KnownRun>["read"]): Field<KnownRun> => ({ type: "number", read });

const startTime = number((run) => mlflowInfo(run).start_time);
const runName = text((run) => mlflowInfo(run).run_name);

const attributes: Vocabulary<KnownRun>["attributes"] = {
  run_id: { ...text(({ summary }) => summary.run_id), operators: LISTS },
  run_name: runName,
  "run name": runName,
  "Run name": runName,
  "Run Name": runName,
  status: text((run) => mlflowInfo(run).status),
  user_id: text((run) => mlflowInfo(run).user_id),
  artifact_uri: text((run) => mlflowInfo(run).artifact_uri),
  start_time: startTime,
  created: startTime,
  Created: startTime,
  end_time: number((run) => mlflowInfo(run).end_time),
  state: { ...text(({ summary }) => summary.state), operators: LISTS },
  last_step: number(({ summary }) => summary.last_step ?? undefined),
  duration_seconds: number(({ summary }) => summary.duration_seconds),
};

function dataset(key: string): Field<KnownRun> | undefined {
  if (key !== "name" && key !== "digest" && key !== "context") return undefined;
  const read: Field<KnownRun>["read"] = ({ mlflow }) =>
    mlflow.datasets.flatMap(({ dataset, tags }) =>
      key === "context"
        ? tags.filter((tag) => tag.key === DATASET_CONTEXT).map(({ value }) => value)
        : dataset[key],
    );
  return { type: "text", read, operators: LISTS };
}

interface Dialect {
  /** MLflow itself has only text in parameters and tags. */
  settings: "text" | "either";
  metric(run: KnownRun, name: string): number | undefined;
}

export function runVocabulary({ settings, metric }: Dialect): Vocabulary<KnownRun> {
  const operators = settings === "text" ? NULLS : [...NULLS, ...LISTS];
  const metrics = (key: string): Field<KnownRun> => number((run) => metric(run, key));
  const tags = (key: string): Field<KnownRun> => ({
    type: settings,
    operators,
    read: ({ summary }) => own(labelsAsTags(summary), key),
  });
  const params = (key: string): Field<KnownRun> => ({
    type: settings,
    operators,
    read: ({ summary: { config } }) => (Object.hasOwn(config, key) ? paramText(config[key]) : undefined),
  });
  const entities = {
    ...{ metrics, metric: metrics },
    ...{ params, param: params, parameters: params, parameter: params, config: params },
    ...{ tags, tag: tags, labels: tags },
    ...{ datasets: dataset, dataset },
  };
  return { attributes, entities };
}
