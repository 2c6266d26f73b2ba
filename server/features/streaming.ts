import { followPartition } from "../../processors/runtime/follow.js";
import { streamRoutes } from "../../query/stream/routes.js";
import type { Feature } from "./feature.js";

export const streaming: Feature = async ({ config, platform, shutdown, draining, has }) => {
  if (has("process") && config.bridge !== undefined) {
    const { startBridge } = await import("../../processors/bridge/bridge.js");
    const bridge = await startBridge(platform, config.bridge);
    shutdown.add(() => bridge.stop());
  }
  if (!has("query")) return [];
  return streamRoutes(platform, {
    follow: (options) => followPartition(platform, options),
    maxStreams: config.maxStreams,
    stallSeconds: config.streamStallSeconds,
    draining,
  });
};
