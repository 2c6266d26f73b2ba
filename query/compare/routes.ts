import { requireBaselineAmong } from "../../analysis/statistics/compare/baseline.js";
import { route, type Route } from "../../platform/http/route.js";
import type { Platform } from "../../platform/platform.js";
import { compareRequestSchema } from "../../schemas/experiments/compare.js";
import { compareReplySchema } from "../../schemas/experiments/experiments.js";
import { selectionFields } from "../../schemas/metrics/query.js";
import { resolveRange } from "../../schemas/common/ranges.js";
import { inRange } from "../conditions.js";
import type { MetricQueries } from "../metrics/aggregate.js";
import { observeSamples } from "./samples.js";

export function compareRoutes({ store, clock }: Platform, metrics: MetricQueries): Route[] {
  return [
    route({
      method: "POST",
      path: "/api/v1/compare",
      scope: "read",
      summary: "Test whether a metric differs between the values of a tag",
      body: compareRequestSchema.extend(selectionFields),
      response: compareReplySchema,
      async handle({ tenant, body }) {
        const { compareObservations } = await import("./compare.js");
        const range = inRange(resolveRange(body, clock.now()));
        const { observations, warnings } = await observeSamples(store, metrics, {
          ...body,
          tenant,
          when: () => range,
        });
        requireBaselineAmong(
          observations.groups.map(({ name }) => name),
          body.baseline,
        );
        const reply = await compareObservations(store, observations, body);
        return { ...reply, warnings: [...warnings, ...reply.warnings] };
      },
    }),
  ];
}
