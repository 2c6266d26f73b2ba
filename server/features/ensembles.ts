import { ensembleRoutes, replayWorker } from "../../query/ensembles/routes.js";
import type { Feature } from "./feature.js";

export const ensembles: Feature = ({ platform, metrics, shutdown, has }) => {
  if (!has("query")) return [];
  const worker = replayWorker();
  shutdown.add(() => worker.close());
  return ensembleRoutes(platform, metrics, worker);
};
