import { requireBaselineAmong } from "../../analysis/statistics/compare/baseline.js";
import { conclude } from "../../analysis/statistics/compare/verdicts.js";
import type { Platform } from "../../platform/platform.js";
import type { CompareReply, CompareRequest } from "../../schemas/experiments/compare.js";
import { EXPERIMENTS, isLive, type StoredExperiment } from "../../schemas/experiments/experiments.js";
import { planOf, plannedSettings, progressOf, requestCount } from "../experiments/plan.js";
import { requestsOf } from "../experiments/requests.js";
import type { MetricQueries } from "../metrics/aggregate.js";
import { drafterOf } from "./compare.js";
import { sampleSource, type SampleRequest } from "./samples.js";

/** Samples that belong to experiments are judged by those experiments' plan and size. */
export async function compareMetric(
  platform: Platform,
  metrics: MetricQueries,
  request: CompareRequest & SampleRequest,
): Promise<CompareReply> {
  const { store, documents } = platform;
  const { tenant, name } = request;
  const { source, experiments: sizes, warnings } = await sampleSource(store, metrics, request);
  requireBaselineAmong(
    source.groups.map((group) => group.name),
    request.baseline,
  );
  const stored = await Promise.all(
    [...sizes.keys()].sort().map((id) => documents.get<StoredExperiment>(tenant, EXPERIMENTS, id)),
  );
  const experiments = stored.flatMap((found) => found?.body ?? []).filter(isLive);
  const planned = await Promise.all(
    experiments
      .filter(({ sample_size }) => sample_size)
      .map((experiment) => requestsOf(platform, tenant, experiment)),
  );
  const done = await Promise.all(planned.map((member) => requestCount(store, member)));
  const progress = progressOf(
    planned.map(({ experiment }, at) => ({ experiment, done: done[at] || (sizes.get(experiment.id) ?? 0) })),
  );
  const settings = plannedSettings(
    { ...request, latency: source.measures[0].isLatency },
    planOf(experiments),
    name,
    progress,
  );
  const drafter = await drafterOf(store, source, settings);
  const [reply] = conclude([
    await drafter.draft(0, settings, { progress: progress && progress.done / progress.planned }),
  ]);
  return { ...reply, warnings: [...warnings, ...reply.warnings] };
}
