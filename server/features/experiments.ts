import { lifecycleRoutes } from "../../management/experiments/routes.js";
import { compareRoutes } from "../../query/compare/routes.js";
import { downloadRoutes } from "../../query/experiments/downloads.js";
import { experimentRoutes } from "../../query/experiments/routes.js";
import { reportRoutes } from "../../query/reports/routes.js";
import type { Feature } from "./feature.js";

const reading = [experimentRoutes, downloadRoutes, compareRoutes, reportRoutes];

export const experiments: Feature = ({ platform, metrics, has, manages }) => [
  ...(manages ? lifecycleRoutes(platform) : []),
  ...(has("query") ? reading.flatMap((routes) => routes(platform, metrics)) : []),
];
