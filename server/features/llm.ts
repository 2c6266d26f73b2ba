import { langfuseRoutes } from "../../management/llm/langfuse.js";
import { priceRoutes } from "../../management/llm/prices.js";
import type { Feature } from "./feature.js";

export const llm: Feature = ({ platform, manages }) =>
  manages ? [...priceRoutes(platform), ...langfuseRoutes()] : [];
