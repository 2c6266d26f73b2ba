import type { Documents } from "../../platform/store/documents.js";
import { EXPERIMENTS, isLive, requireLive } from "../../schemas/experiments/experiments.js";
import type { Experiment, StoredExperiment } from "../../schemas/experiments/experiments.js";

/** A tenant's experiments from the cached snapshot, for callers that ask often. */
export async function experimentsOf(documents: Documents, tenant: string): Promise<Experiment[]> {
  const stored = (await documents.snapshot<StoredExperiment>(EXPERIMENTS)).get(tenant);
  return [...(stored?.values() ?? [])].filter(isLive);
}

export async function findExperiment(documents: Documents, tenant: string, id: string): Promise<Experiment> {
  return requireLive(id, (await documents.get<StoredExperiment>(tenant, EXPERIMENTS, id))?.body);
}

export function findExperiments(documents: Documents, tenant: string, ids: string[]): Promise<Experiment[]> {
  return Promise.all(ids.map((id) => findExperiment(documents, tenant, id)));
}
