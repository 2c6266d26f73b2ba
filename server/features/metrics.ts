import { mappingRoutes } from "../../management/metrics/mappings.js";
import { ingestRoutes } from "../../ingest/routes.js";
import { withoutLimits } from "../../platform/store/limited.js";
import { startProcessors } from "../../processors/runtime/processors.js";
import { deadLetterRoutes } from "../../query/dead-letters/routes.js";
import { eventRoutes } from "../../query/events/routes.js";
import { metricRoutes } from "../../query/metrics/routes.js";
import { statsRoutes } from "../../query/health/stats.js";
import type { Feature } from "./feature.js";

export const processing: Feature = async ({ platform, shutdown, has }) => {
  if (has("process")) {
    const store = withoutLimits(platform.store);
    // Nobody else can write to an embedded store, so there is no group to share the partitions with.
    const processors = await startProcessors({ ...platform, store }, store.kind === "embedded");
    shutdown.add(() => processors.stop());
  }
  return [];
};

export const ingesting: Feature = ({ platform, receiver, has, manages }) => [
  ...(has("ingest") ? ingestRoutes(receiver, platform.intake) : []),
  ...(manages ? mappingRoutes(platform) : []),
];

export const querying: Feature = ({ platform, metrics, has }) => {
  if (!has("query")) return [];
  return [
    ...metricRoutes(platform, metrics),
    ...eventRoutes(platform),
    ...deadLetterRoutes(platform),
    ...statsRoutes(platform),
  ];
};
