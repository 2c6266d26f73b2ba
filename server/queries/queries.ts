// Everything that reads the store at length. The main thread has one of these, and the query thread another.
import type { Route } from "../../platform/http/route.js";
import type { Platform } from "../../platform/platform.js";
import type { BacktestRequest } from "../../processors/alerts/backtest.js";
import { compareRoutes } from "../../query/compare/routes.js";
import { ensembleRoutes, replayWorker } from "../../query/ensembles/routes.js";
import { eventRoutes } from "../../query/events/routes.js";
import { downloadRoutes } from "../../query/experiments/downloads.js";
import { experimentRoutes } from "../../query/experiments/routes.js";
import { explanationRoutes, explanationWorker } from "../../query/explanations/routes.js";
import { exportRoutes } from "../../query/files/routes.js";
import { jaegerRoutes } from "../../query/jaeger/routes.js";
import { lineageRoutes } from "../../query/lineage/routes.js";
import { usageRoutes } from "../../query/llm/routes.js";
import { lokiRoutes } from "../../query/loki/routes.js";
import { MetricQueries } from "../../query/metrics/aggregate.js";
import { metricRoutes } from "../../query/metrics/routes.js";
import { prometheusRoutes } from "../../query/prometheus/routes.js";
import { Promql, type PromqlSettings } from "../../query/prometheus/service.js";
import { reportRoutes } from "../../query/reports/routes.js";
import { runRoutes } from "../../query/runs/routes.js";
import { sessionRoutes } from "../../query/tinker/routes.js";
import { traceRoutes } from "../../query/traces/routes.js";
import type { BacktestReply } from "../../schemas/alerts/alerts.js";
import { version } from "../version.js";

/** They may use only those parts of the platform that `worker.ts` has. */
export class Queries {
  readonly routes: Route[];
  readonly promql: Promql;
  // Two workers, so that a long explanation does not hold up the replay of an ensemble.
  readonly #replays = replayWorker();
  readonly #explanations = explanationWorker();

  constructor(
    private readonly platform: Platform,
    settings: PromqlSettings,
  ) {
    const metrics = new MetricQueries(platform);
    this.promql = new Promql(platform, settings);
    this.routes = [
      ...metricRoutes(platform, metrics),
      ...eventRoutes(platform),
      ...lokiRoutes(platform, version),
      ...traceRoutes(platform),
      ...usageRoutes(platform),
      ...lineageRoutes(platform),
      ...jaegerRoutes(platform),
      ...exportRoutes(platform, metrics),
      ...prometheusRoutes(this.promql, version),
      ...[experimentRoutes, downloadRoutes, compareRoutes, reportRoutes].flatMap((routes) =>
        routes(platform, metrics),
      ),
      ...runRoutes(platform),
      ...sessionRoutes(platform),
      ...ensembleRoutes(platform, metrics, this.#replays),
      ...explanationRoutes(platform, metrics, this.#explanations),
    ];
  }

  async backtest(request: BacktestRequest): Promise<BacktestReply> {
    const { backtest } = await import("../../processors/alerts/backtest.js");
    const { storedHistory } = await import("../../query/alerts/history.js");
    return backtest(storedHistory(this.platform, this.promql), request);
  }

  async close(): Promise<void> {
    await Promise.all([this.#replays.close(), this.#explanations.close()]);
  }
}
