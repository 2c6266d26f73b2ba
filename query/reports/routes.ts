import { z } from "zod";
import { route, type Route } from "../../platform/http/route.js";
import type { Platform } from "../../platform/platform.js";
import { experimentComparisonQuerySchema, reportFormats } from "../../schemas/experiments/experiments.js";
import { requireKnownCondition } from "../experiments/baseline.js";
import type { MetricQueries } from "../metrics/aggregate.js";

export function reportRoutes(platform: Platform, metrics: MetricQueries): Route[] {
  return [
    route({
      method: "GET",
      path: "/api/v1/reports",
      scope: "read",
      summary: "Write up a comparison of experiments in Markdown, LaTeX or HTML, or as a Jupyter notebook",
      query: experimentComparisonQuerySchema.extend({ format: z.enum(reportFormats).default("markdown") }),
      async handle({ tenant, query, reply }) {
        const { compareExperiments } = await import("../experiments/comparison.js");
        const { renderReport } = await import("./render.js");
        const comparison = await compareExperiments(
          platform,
          metrics,
          tenant,
          { ...query, pairs: query.pairs ?? "all" },
          "name",
        );
        requireKnownCondition(comparison, query.baseline);
        const { mediaType, text } = renderReport(comparison, query.format);
        reply.type(mediaType);
        return Buffer.from(text);
      },
    }),
  ];
}
