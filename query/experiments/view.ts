import { createHash } from "node:crypto";
import type { Documents } from "../../platform/store/documents.js";
import { sql, type Sql } from "../../platform/store/sql.js";
import { EXPERIMENTS, isLive, type StoredExperiment } from "../../schemas/experiments/experiments.js";
import type { Tags } from "../../schemas/metrics/series.js";

/** What a tenant's experiments do to every query: they lend their `condition`, and deleted ones hide their data. */
export class ExperimentView {
  readonly deleted: string[] = [];
  readonly conditions = new Map<string, string>();
  /** Differs between views that would give different answers. */
  readonly version: string;
  readonly #deleted: Set<string>;

  constructor(experiments: Iterable<StoredExperiment>) {
    for (const experiment of experiments) {
      if (!isLive(experiment)) this.deleted.push(experiment.id);
      else if (experiment.condition) this.conditions.set(experiment.id, experiment.condition);
    }
    this.#deleted = new Set(this.deleted);
    const content = JSON.stringify([this.deleted, [...this.conditions]]);
    this.version = createHash("sha256").update(content).digest("base64url");
  }

  /** A condition that leaves out the rows of deleted experiments, if there are any. */
  hidesDeleted(experimentId: Sql): Sql | undefined {
    return this.deleted.length === 0 ? undefined : sql`${experimentId} NOT IN ${this.deleted}`;
  }

  /** A row's own condition, or else that of its experiment. */
  condition(own: Sql, experimentId: Sql): Sql {
    if (this.conditions.size === 0) return own;
    const [ids, conditions] = [[...this.conditions.keys()], [...this.conditions.values()]];
    return sql`if(${own} != '', ${own}, transform(toString(${experimentId}), ${ids}, ${conditions}, ''))`;
  }

  isHidden(tags: Tags): boolean {
    return this.#deleted.has(tags.get("experiment_id") ?? "");
  }

  /** The same tags, unless they lack a condition and their experiment has one. */
  withCondition(tags: Tags): Tags {
    const lent = this.conditions.get(tags.get("experiment_id") ?? "");
    return lent === undefined || tags.get("condition") ? tags : new Map(tags).set("condition", lent);
  }
}

export const noExperiments = new ExperimentView([]);

const viewOfSnapshot = new WeakMap<object, ExperimentView>();

export async function experimentViewOf(documents: Documents, tenant: string): Promise<ExperimentView> {
  const experiments = (await documents.snapshot<StoredExperiment>(EXPERIMENTS)).get(tenant);
  if (experiments === undefined) return noExperiments;
  const view = viewOfSnapshot.get(experiments) ?? new ExperimentView(experiments.values());
  viewOfSnapshot.set(experiments, view);
  return view;
}
