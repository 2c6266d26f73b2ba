import { lifecycleRoutes } from "../../management/experiments/routes.js";
import type { Feature } from "./feature.js";

export const experiments: Feature = ({ platform, manages }) => (manages ? lifecycleRoutes(platform) : []);
