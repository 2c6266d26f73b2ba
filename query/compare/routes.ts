import { route, type Route } from "../../platform/http/route.js";
import type { Platform } from "../../platform/platform.js";
import { compareRequestSchema } from "../../schemas/experiments/compare.js";
import { compareReplySchema } from "../../schemas/experiments/experiments.js";
import { selectionFields } from "../../schemas/metrics/query.js";
import { resolveRange } from "../../schemas/common/ranges.js";
import { inRange } from "../conditions.js";
import type { MetricQueries } from "../metrics/aggregate.js";

export function compareRoutes(platform: Platform, metrics: MetricQueries): Route[] {
  return [
    route({
      method: "POST",
      path: "/api/v1/compare",
      scope: "read",
      summary: "Test whether a metric differs between the values of a tag",
      body: compareRequestSchema.extend(selectionFields),
      response: compareReplySchema,
      async handle({ tenant, body }) {
        const { compareMetric } = await import("./compare-metric.js");
        const range = inRange(resolveRange(body, platform.clock.now()));
        return compareMetric(platform, metrics, { ...body, tenant, when: () => range });
      },
    }),
  ];
}
