import { eventRoutes } from "../../query/events/routes.js";
import type { Feature } from "./feature.js";

export const events: Feature = ({ platform, has }) => (has("query") ? eventRoutes(platform) : []);
