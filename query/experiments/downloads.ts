import { pipeline, Readable } from "node:stream";
import { createGzip } from "node:zlib";
import type { FastifyReply } from "fastify";
import { z } from "zod";
import { route, type Route } from "../../platform/http/route.js";
import type { Platform } from "../../platform/platform.js";
import {
  experimentComparisonQuerySchema,
  experimentExportFormats,
  experimentIdsSchema,
} from "../../schemas/experiments/experiments.js";
import type { ExperimentExportFormat } from "../../schemas/experiments/experiments.js";
import { CSV_MEDIA_TYPE } from "../files/csv.js";
import type { MetricQueries } from "../metrics/aggregate.js";
import { findExperiments } from "./find.js";

const mediaTypes: Record<ExperimentExportFormat, string> = {
  csv: CSV_MEDIA_TYPE,
  jsonl: "application/x-ndjson",
  parquet: "application/vnd.apache.parquet",
};

function offerFile(reply: FastifyReply, ids: string[], extension: string, mediaType: string): void {
  const stem = ids
    .join("_")
    .replace(/[^\w-]/g, "_")
    .slice(0, 100);
  reply.type(mediaType).header("content-disposition", `attachment; filename="${stem}.${extension}"`);
}

export function downloadRoutes(platform: Platform, metrics: MetricQueries): Route[] {
  const reading = { method: "GET", scope: "read" } as const;
  const format = z.enum(experimentExportFormats).default("csv");
  const exported = async (
    tenant: string,
    ids: string[],
    format: ExperimentExportFormat,
    reply: FastifyReply,
  ): Promise<Readable> => {
    const { exportExperiments } = await import("./export.js");
    const experiments = await findExperiments(platform.documents, tenant, ids);
    const pieces = await exportExperiments(platform, tenant, experiments, format);
    offerFile(reply, ids, format, mediaTypes[format]);
    return Readable.from(pieces, { objectMode: false });
  };

  return [
    route({
      ...reading,
      path: "/api/v1/experiments/:id/export",
      summary: "Export an experiment's events and samples",
      query: z.strictObject({ format }),
      handle: ({ tenant, params, query, reply }) => exported(tenant, [params.id], query.format, reply),
    }),
    route({
      ...reading,
      path: "/api/v1/experiments/export",
      summary: "Export the events and samples of several experiments as one table",
      query: z.strictObject({ ids: experimentIdsSchema, format }),
      handle: ({ tenant, query, reply }) => exported(tenant, query.ids, query.format, reply),
    }),
    route({
      ...reading,
      path: "/api/v1/experiments/:id/bundle",
      summary: "Download an experiment's definition, events and analysis, with checksums",
      async handle({ tenant, params: { id }, reply }) {
        const [{ compareExperiments }, { bundleText }] = await Promise.all([
          import("./comparison.js"),
          import("./bundle.js"),
        ]);
        const query = {
          ...experimentComparisonQuerySchema.omit({ ids: true }).parse({ pairs: "all" }),
          ids: [id],
        };
        const analysis = await compareExperiments(platform, metrics, tenant, query);
        offerFile(reply, [id], "cupel.gz", "application/gzip");
        // A failure destroys the gzip stream too, and so breaks off the reply.
        return pipeline(Readable.from(bundleText(platform, tenant, analysis)), createGzip(), () => {});
      },
    }),
  ];
}
