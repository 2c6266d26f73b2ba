import { stageRegistryRoutes } from "../../management/stages/routes.js";
import { passes } from "../../processors/pipeline.js";
import { stageRoutes } from "../../query/stages/routes.js";
import { schemaWithoutOptions } from "../../schemas/stages.js";
import type { Feature } from "./feature.js";

export const stages: Feature = ({ platform, metrics, has, manages }) => {
  // The API lists the processors' passes among the stages of users' pipelines.
  const ownStages = passes.map(({ name, description }, index) => ({
    ...schemaWithoutOptions(name, description),
    __extensions__: { position: index + 1 },
  }));
  return [
    ...(manages ? stageRegistryRoutes(platform, ownStages) : []),
    ...(has("query") ? stageRoutes(platform, metrics, ownStages) : []),
  ];
};
