import { runEvent } from "../../conventions/run-events.js";
import { route, type Route } from "../../platform/http/route.js";
import type { Platform } from "../../platform/platform.js";
import { CupelError, quote } from "../../schemas/common/errors.js";
import type { JsonObject } from "../../schemas/common/json.js";
import { runDetailSchema, runEditSchema, runLimits } from "../../schemas/runs/runs.js";
import type { RunDetail, RunEdit } from "../../schemas/runs/runs.js";

export interface RunAccess {
  /** Throws if there is no such run. */
  read(tenant: string, id: string): Promise<RunDetail>;
  /** Tells whoever remembers runs that this one has changed. */
  changed(tenant: string, id: string): void;
}

/** A list stands for all the labels that have no value, so those that it leaves out go. */
function labelChanges(run: RunDetail, labels: NonNullable<RunEdit["labels"]>): Map<string, string | null> {
  if (!Array.isArray(labels)) return new Map(Object.entries(labels));
  const words = Object.keys(run.labels).filter((key) => run.labels[key] === "");
  return new Map([
    ...words.map((word) => [word, null] as const),
    ...labels.map((word) => [word, ""] as const),
  ]);
}

function metadataOf(run: RunDetail, { labels, ...texts }: RunEdit): JsonObject {
  if (labels === undefined) return texts;
  const changes = labelChanges(run, labels);
  const kept = [...new Map([...Object.entries(run.labels), ...changes]).values()].filter(
    (each) => each !== null,
  );
  if (kept.length <= runLimits.labels) return { ...texts, labels: Object.fromEntries(changes) };
  throw new CupelError("invalid_request", `A run can have ${runLimits.labels} labels. Remove some.`);
}

export function runEditRoutes({ intake }: Platform, runs: RunAccess): Route[] {
  const tell = async (tenant: string, run: RunDetail, name: string, metadata = {}): Promise<void> => {
    const batch = intake.newBatch(tenant);
    batch.add("events", runEvent(name, run, batch.now(), metadata));
    await intake.waitUntilQueryable(tenant, await intake.write(batch));
    runs.changed(tenant, run.run_id);
  };
  const path = "/api/v1/runs/:run_id";
  return [
    route({
      method: "PATCH",
      path,
      scope: "manage",
      summary: "Change a run's name, notes or labels",
      body: runEditSchema,
      response: runDetailSchema,
      async handle({ tenant, params: { run_id }, body }) {
        const run = await runs.read(tenant, run_id);
        await tell(tenant, run, "run.edit", metadataOf(run, body));
        return runs.read(tenant, run_id);
      },
    }),
    route({
      method: "DELETE",
      path,
      scope: "manage",
      summary: "Move a run to the bin, which keeps all its data",
      status: 204,
      async handle({ tenant, params: { run_id } }) {
        const run = await runs.read(tenant, run_id);
        if (run.binned_at === null) await tell(tenant, run, "run.bin");
      },
    }),
    route({
      method: "POST",
      path: `${path}/undelete`,
      scope: "manage",
      summary: "Bring a run back from the bin",
      response: runDetailSchema,
      async handle({ tenant, params: { run_id } }) {
        const before = await runs.read(tenant, run_id);
        if (before.binned_at === null) return before;
        await tell(tenant, before, "run.unbin");
        const after = await runs.read(tenant, run_id);
        if (after.binned_at === null) return after;
        const cause = `The run ${quote(run_id)} is in the bin with its whole experiment`;
        throw new CupelError("conflict", `${cause}. Bring that back with MLflow's restore_experiment.`);
      },
    }),
  ];
}
