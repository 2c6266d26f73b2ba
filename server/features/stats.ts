import { statsRoutes } from "../../query/health/stats.js";
import type { Feature } from "./feature.js";

export const stats: Feature = ({ platform, has }) => {
  const { telemetry, progress } = platform;
  telemetry.gauge(
    "cupel_lag_seconds",
    "Age of the oldest log record that is not yet queryable.",
    async () => [{ value: await progress.lagSeconds(await progress.backlog()) }],
  );
  return has("query") ? statsRoutes(platform) : [];
};
