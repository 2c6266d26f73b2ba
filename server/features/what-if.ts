import { stageRegistryRoutes } from "../../management/stages/routes.js";
import { passes } from "../../processors/pipeline.js";
import { ensembleRoutes, replayWorker } from "../../query/ensembles/routes.js";
import { explanationRoutes, explanationWorker } from "../../query/explanations/routes.js";
import { stageRoutes } from "../../query/stages/routes.js";
import { schemaWithoutOptions } from "../../schemas/stages.js";
import type { Feature } from "./feature.js";

export const whatIf: Feature = ({ platform, metrics, shutdown, has, manages }) => {
  // The API lists the processors' passes among the stages of users' pipelines.
  const ownStages = passes.map(({ name, description }, index) => ({
    ...schemaWithoutOptions(name, description),
    __extensions__: { position: index + 1 },
  }));
  const registry = manages ? stageRegistryRoutes(platform, ownStages) : [];
  if (!has("query")) return registry;

  // Two workers, so that a long explanation does not hold up a replay.
  const [replays, explanations] = [replayWorker(), explanationWorker()];
  shutdown.add(() => Promise.all([replays.close(), explanations.close()]));
  return [
    ...registry,
    ...stageRoutes(platform, metrics, ownStages),
    ...ensembleRoutes(platform, metrics, replays),
    ...explanationRoutes(platform, metrics, explanations),
  ];
};
