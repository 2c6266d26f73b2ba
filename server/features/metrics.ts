import { mappingRoutes } from "../../management/metrics/mappings.js";
import { metricRoutes } from "../../query/metrics/routes.js";
import type { Feature } from "./feature.js";

export const metrics: Feature = ({ platform, metrics: queries, has, manages }) => [
  ...(manages ? mappingRoutes(platform) : []),
  ...(has("query") ? metricRoutes(platform, queries) : []),
];
