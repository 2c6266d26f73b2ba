import { Readable } from "node:stream";
import { route, send, type Route } from "../../platform/http/route.js";
import type { Platform } from "../../platform/platform.js";
import { exportQuerySchema } from "../../schemas/files/files.js";
import { resolveRange } from "../../schemas/common/ranges.js";
import { experimentViewOf } from "../experiments/view.js";
import type { MetricQueries } from "../metrics/aggregate.js";

export function exportRoutes({ store, documents, clock }: Platform, metrics: MetricQueries): Route[] {
  return [
    route({
      method: "GET",
      path: "/api/v1/export",
      scope: "read",
      summary:
        "Export samples as CSV, JSON Lines, Parquet, Prometheus text, line protocol, DogStatsD or OTLP",
      query: exportQuerySchema,
      async handle({ tenant, query, reply }) {
        const { mediaType, extension, write } = (await import("./formats.js")).formats[query.format];
        const { name, tags } = query;
        const experiments = await experimentViewOf(documents, tenant);
        const range = resolveRange(query, clock.now());
        const pieces = write({ store, metrics, experiments, tenant, name, tags, range });
        const headers: Record<string, string> = { "content-type": mediaType };
        if (extension !== undefined)
          headers["content-disposition"] = `attachment; filename="cupel.${extension}"`;
        // A fault before the first byte is an ordinary error. A later one cuts the connection, so no part passes for the whole.
        return send(reply, { status: 200, headers, body: Readable.from(pieces, { objectMode: false }) });
      },
    }),
  ];
}
