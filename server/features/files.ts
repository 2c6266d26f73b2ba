import { importRoutes } from "../../ingest/files/routes.js";
import { erasureRequests } from "./erasures.js";
import type { Feature } from "./feature.js";

export const files: Feature = (services) => {
  const { config, platform, receiver, draining, has } = services;
  if (!has("ingest")) return [];
  const erasures = erasureRequests(services);
  return importRoutes({
    platform,
    receiver,
    draining,
    folder: config.dataDir,
    eraseImport: (caller, import_id) => erasures.erase(caller, { import_id }, false),
  });
};
