import { withoutLimits } from "../../platform/store/limited.js";
import { enforceRetention, type Retention } from "../../processors/retention/retention.js";
import type { ServeConfig } from "../settings/serve.js";
import type { Feature } from "./feature.js";

function retentionOf({ retention, logRetention, rawRetention, rollupRetention }: ServeConfig): Retention {
  const [raw, rollups] = [rawRetention ?? retention, rollupRetention ?? retention];
  if ((rollups ?? Infinity) < (raw ?? Infinity)) {
    throw new Error(
      "Queries read rollups first, so they must be kept as long as raw data. Lower --raw-retention.",
    );
  }
  return { log: logRetention ?? retention, raw, rollups };
}

export const retention: Feature = ({ config, platform, shutdown, has }) => {
  const periods = retentionOf(config);
  if (has("process")) {
    const stopping = new AbortController();
    const enforcing = enforceRetention(
      { ...platform, store: withoutLimits(platform.store) },
      periods,
      stopping.signal,
    );
    shutdown.add(() => {
      stopping.abort();
      return enforcing;
    });
  }
  return [];
};
