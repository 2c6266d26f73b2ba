import { runRoutes } from "../../query/runs/routes.js";
import { sessionRoutes } from "../../query/tinker/routes.js";
import type { Feature } from "./feature.js";

export const runs: Feature = ({ platform, has }) =>
  has("query") ? [...runRoutes(platform), ...sessionRoutes(platform)] : [];
