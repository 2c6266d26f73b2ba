import { importRoutes } from "../../ingest/files/routes.js";
import type { Feature } from "./feature.js";

export const files: Feature = ({ config, platform, receiver, draining, has }) =>
  has("ingest") ? importRoutes({ platform, receiver, draining, folder: config.dataDir }) : [];
