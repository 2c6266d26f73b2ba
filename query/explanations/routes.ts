import { abandonment } from "../../platform/http/forms.js";
import { route, type Route } from "../../platform/http/route.js";
import type { Platform } from "../../platform/platform.js";
import { sql } from "../../platform/store/sql.js";
import { OnDemandWorker } from "../../platform/threads/worker.js";
import {
  explainReplySchema,
  explainRequestSchema,
  explanationsQuerySchema,
  explanationsReplySchema,
  type ExplainReply,
} from "../../schemas/explanations.js";
import { EXPLANATION } from "../../conventions/derived-names.js";
import { fetchColumns } from "../ensembles/columns.js";
import { recordedEvents } from "../ensembles/recorded-events.js";
import type { MetricQueries } from "../metrics/aggregate.js";
import type { ExplanationJob, ExplanationResult } from "./worker.js";

type ExplanationWorker = OnDemandWorker<ExplanationJob, ExplanationResult>;

export function explanationWorker(): ExplanationWorker {
  return new OnDemandWorker(new URL("./worker.js", import.meta.url));
}

export function explanationRoutes(
  platform: Platform,
  metrics: MetricQueries,
  worker: ExplanationWorker,
): Route[] {
  return [
    route({
      method: "GET",
      path: "/api/v1/explanations/summary",
      scope: "read",
      summary: "Importance, agreement between methods, quality and drift of recorded explanations",
      query: explanationsQuerySchema,
      response: explanationsReplySchema,
      async handle({ tenant, query, reply }) {
        const source = await recordedEvents(platform, tenant, EXPLANATION, query);
        const columns = await fetchColumns(
          platform.store,
          sql`SELECT tags['model'], tags['method'], time, document ${source} ORDER BY time, arrival`,
        );
        return worker.run({ columns, options: query }, [], abandonment(reply));
      },
    }),
    route({
      method: "POST",
      path: "/api/v1/explain",
      scope: "read",
      summary: "Find which tags and run settings drive a metric",
      body: explainRequestSchema,
      response: explainReplySchema,
      async handle({ tenant, body, reply }) {
        const { readSweep } = await import("./sweep.js");
        const { surrogate, warnings } = await readSweep(platform, metrics, tenant, body);
        const found = (await worker.run({ surrogate }, [], abandonment(reply))) as ExplainReply;
        return { ...found, warnings: [...found.warnings, ...warnings] };
      },
    }),
  ];
}
