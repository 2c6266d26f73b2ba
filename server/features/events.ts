import { eventRoutes } from "../../query/events/routes.js";
import { lokiRoutes } from "../../query/loki/routes.js";
import { version } from "../version.js";
import type { Feature } from "./feature.js";

export const events: Feature = ({ platform, has }) =>
  has("query") ? [...eventRoutes(platform), ...lokiRoutes(platform, version)] : [];
