import { followPartition } from "../../processors/runtime/follow.js";
import { streamRoutes } from "../../query/stream/routes.js";
import type { Feature } from "./feature.js";

export const stream: Feature = ({ config, platform, draining, has }) => {
  if (!has("query")) return [];
  return streamRoutes(platform, {
    follow: (options) => followPartition(platform, options),
    maxStreams: config.maxStreams,
    stallSeconds: config.streamStallSeconds,
    draining,
  });
};
