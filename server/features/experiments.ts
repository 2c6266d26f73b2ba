import { priceRoutes } from "../../ingest/experiments/prices.js";
import { lifecycleRoutes } from "../../ingest/experiments/routes.js";
import { compareRoutes } from "../../query/compare/routes.js";
import { experimentRoutes } from "../../query/experiments/routes.js";
import type { Feature } from "./feature.js";

export const experiments: Feature = ({ platform, metrics, has }) => [
  ...(has("ingest") ? [...lifecycleRoutes(platform), ...priceRoutes(platform)] : []),
  ...(has("query") ? [...experimentRoutes(platform), ...compareRoutes(platform, metrics)] : []),
];
