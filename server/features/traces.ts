import { jaegerRoutes } from "../../query/jaeger/routes.js";
import { lineageRoutes } from "../../query/lineage/routes.js";
import { usageRoutes } from "../../query/llm/routes.js";
import { traceRoutes } from "../../query/traces/routes.js";
import type { Feature } from "./feature.js";

export const traces: Feature = ({ platform, has }) =>
  has("query")
    ? [
        ...traceRoutes(platform),
        ...usageRoutes(platform),
        ...lineageRoutes(platform),
        ...jaegerRoutes(platform),
      ]
    : [];
