import { withoutLimits } from "../../platform/store/limited.js";
import { startProcessors } from "../../processors/runtime/processors.js";
import type { Feature } from "./feature.js";

export const processors: Feature = async (services) => {
  const { config, platform, shutdown, has } = services;
  if (has("process")) {
    const store = withoutLimits(platform.store);
    // Nobody else can write to an embedded store, so there is no group to share the partitions with.
    const running = await startProcessors(
      { ...platform, store },
      store.kind === "embedded",
      config.kafkaUnkeyed,
    );
    services.processors = running;
    shutdown.add(() => running.stop());
  }
  return [];
};
