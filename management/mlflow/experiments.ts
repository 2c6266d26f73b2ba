import { hash } from "node:crypto";
import { runEvent } from "../../conventions/run-events.js";
import { mlflowRoute } from "../../platform/http/mlflow-route.js";
import type { Route } from "../../platform/http/route.js";
import type { Platform } from "../../platform/platform.js";
import { CupelError, quote } from "../../schemas/common/errors.js";
import type { JsonObject } from "../../schemas/common/json.js";
import { validate } from "../../schemas/common/validation.js";
import { EXPERIMENTS, newExperimentSchema, type Experiment } from "../../schemas/experiments/experiments.js";
import { fromPairs, key, mlflowError, V2, value } from "../../schemas/mlflow/common.js";
import { createExperimentSchema, ofExperimentSchema } from "../../schemas/mlflow/experiments.js";
import { renameExperimentSchema, requireActive } from "../../schemas/mlflow/experiments.js";
import type { CreateExperiment, MlflowExperiment } from "../../schemas/mlflow/experiments.js";
import type { MlflowLookups } from "../../schemas/mlflow/lookups.js";
import { lifecycleOf, type Lifecycle } from "../experiments/lifecycle.js";

/** Digits, as MLflow's are. Jobs that create one name at the same moment, on any nodes, come to the same id. */
function idFor(name: string, attempt: number): string {
  return String(10n ** 14n + (BigInt(`0x${hash("sha256", `${attempt}\n${name}`)}`) % (9n * 10n ** 14n)));
}

function nameTaken(name: string): CupelError {
  return mlflowError("RESOURCE_ALREADY_EXISTS", `Experiment(name=${quote(name)}) already exists.`);
}

function tagsOf({ tags }: Experiment): JsonObject {
  return Array.isArray(tags) ? Object.fromEntries(tags.map((word) => [word, ""])) : { ...tags };
}

class ExperimentWriter {
  readonly #lifecycle: Lifecycle;

  constructor(
    private readonly platform: Platform,
    private readonly lookups: MlflowLookups,
  ) {
    this.#lifecycle = lifecycleOf(platform);
  }

  async create(tenant: string, { name, tags, artifact_location }: CreateExperiment): Promise<string> {
    for (let attempt = 0; ; attempt++) {
      await this.checkName(tenant, name);
      const id = idFor(name, attempt);
      const definition = validate(newExperimentSchema, { id, name, tags: fromPairs(tags) });
      try {
        await this.#lifecycle.start(tenant, {
          ...definition,
          ...(artifact_location && { artifact_location }),
        });
        return id;
      } catch (error) {
        // The id is another's if that one was renamed, or has just been created under this name.
        const isTaken = error instanceof CupelError && error.code === "conflict";
        if (!isTaken || (await this.platform.documents.get(tenant, EXPERIMENTS, id)) === undefined)
          throw error;
      }
    }
  }

  async checkName(tenant: string, name: string, ownId?: string): Promise<void> {
    const others = (await this.lookups.experiments.all(tenant)).filter(
      (each) => each.experiment_id !== ownId,
    );
    if (others.some((other) => other.name === name)) throw nameTaken(name);
  }

  async current(tenant: string, id: string): Promise<MlflowExperiment> {
    await this.lookups.catchUp(tenant);
    return this.lookups.experiments.latest(tenant, id);
  }

  edit(
    tenant: string,
    { experiment_id: id, name }: MlflowExperiment,
    change: (experiment: Experiment, now: string) => Partial<Experiment>,
  ): Promise<void> {
    return this.#lifecycle.edit(tenant, id, name, change);
  }

  /** As in MLflow, it brings back every run, also those that were deleted before it. */
  async restore(tenant: string, experiment: MlflowExperiment): Promise<void> {
    const { intake } = this.platform;
    const runs = await this.lookups.runs.binnedAlone(tenant, experiment.experiment_id);
    const batch = intake.newBatch(tenant);
    for (const run of runs) batch.add("events", runEvent("run.unbin", run, batch.now()));
    await intake.write(batch);
    await this.edit(tenant, experiment, () => ({ binned_at: undefined }));
  }
}

function requireStage(experiment: MlflowExperiment, stage: "active" | "deleted"): MlflowExperiment {
  if (experiment.lifecycle_stage === stage) return experiment;
  throw mlflowError(
    "RESOURCE_DOES_NOT_EXIST",
    `No ${stage} Experiment with id=${experiment.experiment_id} exists.`,
  );
}

export function mlflowExperimentRoutes(platform: Platform, lookups: MlflowLookups): Route[] {
  const writer = new ExperimentWriter(platform, lookups);
  // A training job creates its experiment and tags it, so its key need not be able to manage.
  const writing = { method: "POST", scope: "write" } as const;
  const managing = { method: "POST", scope: "manage" } as const;
  return [
    mlflowRoute({
      ...writing,
      path: `${V2}/experiments/create`,
      summary: "create an experiment",
      body: createExperimentSchema,
      handle: async ({ tenant, body }) => ({ experiment_id: await writer.create(tenant, body) }),
    }),
    mlflowRoute({
      ...writing,
      path: `${V2}/experiments/set-experiment-tag`,
      summary: "set a tag of an experiment",
      body: ofExperimentSchema.extend({ key, value }),
      async handle({ tenant, body }) {
        const experiment = requireActive(await writer.current(tenant, body.experiment_id));
        await writer.edit(tenant, experiment, (stored) => ({
          tags: { ...tagsOf(stored), [body.key]: body.value },
        }));
      },
    }),
    mlflowRoute({
      ...writing,
      path: `${V2}/experiments/delete-experiment-tag`,
      summary: "delete a tag of an experiment",
      body: ofExperimentSchema.extend({ key }),
      async handle({ tenant, body }) {
        const experiment = requireActive(await writer.current(tenant, body.experiment_id));
        await writer.edit(tenant, experiment, (stored) => {
          const { [body.key]: removed, ...tags } = tagsOf(stored);
          if (removed !== undefined) return { tags };
          throw mlflowError("RESOURCE_DOES_NOT_EXIST", `The experiment has no tag ${quote(body.key)}.`);
        });
      },
    }),
    mlflowRoute({
      ...managing,
      path: `${V2}/experiments/update`,
      summary: "rename an experiment",
      body: renameExperimentSchema,
      async handle({ tenant, body: { experiment_id: id, new_name: name } }) {
        const experiment = await writer.current(tenant, id);
        if (name === undefined) return;
        if (experiment.lifecycle_stage !== "active")
          throw mlflowError("INVALID_STATE", "A deleted experiment cannot be renamed. Restore it first.");
        await writer.checkName(tenant, name, id);
        await writer.edit(tenant, experiment, () => ({ name }));
      },
    }),
    mlflowRoute({
      ...managing,
      path: `${V2}/experiments/delete`,
      summary: "move an experiment's runs to the bin",
      body: ofExperimentSchema,
      async handle({ tenant, body }) {
        const experiment = requireStage(await writer.current(tenant, body.experiment_id), "active");
        await writer.edit(tenant, experiment, (_stored, now) => ({ binned_at: now }));
      },
    }),
    mlflowRoute({
      ...managing,
      path: `${V2}/experiments/restore`,
      summary: "bring an experiment's runs back from the bin",
      body: ofExperimentSchema,
      handle: async ({ tenant, body }) =>
        writer.restore(tenant, requireStage(await writer.current(tenant, body.experiment_id), "deleted")),
    }),
  ];
}
