import { join } from "node:path";
import { withoutLimits } from "../../platform/store/limited.js";
import { DiskLimit } from "../../processors/disk/disk-limit.js";
import { ARTIFACTS_FOLDER } from "../open-artifacts.js";
import type { Feature } from "./feature.js";

export const disk: Feature = ({ config, platform, shutdown, has }) => {
  const { maxDisk: maxBytes, whenFull, dataDir } = config;
  if (maxBytes === undefined) {
    if (whenFull !== "refuse") throw new Error("--when-full needs a limit. Add --max-disk.");
    return [];
  }
  if (config.kafka !== undefined || config.clickhouse !== undefined || !has("process")) {
    throw new Error(
      "--max-disk is for a lone server with the embedded log and store. Use --retention instead.",
    );
  }
  const stopping = new AbortController();
  const limit = new DiskLimit(
    { ...platform, store: withoutLimits(platform.store) },
    { maxBytes, whenFull, filesFolder: join(dataDir, ARTIFACTS_FOLDER) },
    stopping.signal,
  );
  platform.telemetry.gauge("cupel_disk_used_ratio", "The share of --max-disk that the data takes.", () => [
    { value: limit.usedBytes / maxBytes },
  ]);
  const enforcing = limit.enforce();
  shutdown.add(() => {
    stopping.abort();
    return enforcing;
  });
  return [];
};
