import { mappingRoutes } from "../../management/metrics/mappings.js";
import type { Feature } from "./feature.js";

export const metrics: Feature = ({ platform, manages }) => (manages ? mappingRoutes(platform) : []);
