import { get, path } from "./api.js";

export interface Metric {
  name: string;
  kind: string;
  unit: string;
  description: string;
  series: number;
  samples: number;
  first_timestamp: string | null;
  last_timestamp: string | null;
  last_step: number | null;
}

export interface Catalogue {
  metrics: Metric[];
  next_cursor: string | null;
}

export async function findMetric(name: string, signal: AbortSignal): Promise<Metric | undefined> {
  const { metrics } = await get<Catalogue>("/api/v1/metrics", { search: name }, signal);
  return metrics.find((metric) => metric.name === name);
}

/** The values of each tag. */
export async function tagsOf(name: string, signal: AbortSignal): Promise<Map<string, string[]>> {
  const { tags } = await get<{ tags: Record<string, string[]> }>(
    path`/api/v1/metrics/${name}/tags`,
    {},
    signal,
  );
  return new Map(Object.entries(tags));
}
