import type { Feature } from "./feature.js";

export const bridge: Feature = async ({ config, platform, shutdown, has }) => {
  if (has("process") && config.bridge !== undefined) {
    const { startBridge } = await import("../../processors/bridge/bridge.js");
    const running = await startBridge(platform, config.bridge);
    shutdown.add(() => running.stop());
  }
  return [];
};
