import { explanationRoutes, explanationWorker } from "../../query/explanations/routes.js";
import type { Feature } from "./feature.js";

export const explanations: Feature = ({ platform, metrics, shutdown, has }) => {
  if (!has("query")) return [];
  // A worker of its own, so that a long explanation does not hold up the replay of an ensemble.
  const worker = explanationWorker();
  shutdown.add(() => worker.close());
  return explanationRoutes(platform, metrics, worker);
};
