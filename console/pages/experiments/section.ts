import type { Experiment } from "../../../schemas/experiments/experiments.js";
import { get } from "../../api.js";
import type { Choice } from "../../components/fields.js";
import { useReply, type Loading } from "../../loading.js";

export const experimentTabs = {
  experiments: "Comparison",
  items: "Items",
  ensembles: "Ensembles",
  importance: "Importance",
};

export function useExperiments(): Loading<{ experiments: Experiment[] }> {
  return useReply("/api/v1/experiments", { limit: 10_000 });
}

export function useExperimentChoices(): Choice[] {
  const experiments = useExperiments().value?.experiments ?? [];
  return [["", "All"], ...experiments.map(({ id, name }): Choice => [id, name])];
}

/** The summaries refuse to work on nothing, which here is no error. */
export async function hasEvents(
  name: string,
  experiment_id: string | undefined,
  signal: AbortSignal,
): Promise<boolean> {
  const { events } = await get<{ events: unknown[] }>(
    "/api/v1/events",
    { name, experiment_id, limit: 1 },
    signal,
  );
  return events.length > 0;
}
