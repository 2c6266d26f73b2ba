import { durationSchema } from "../../schemas/common/ranges.js";
import type { Settings } from "./setting.js";

const retention = { argument: "<duration>", schema: durationSchema().optional() };

export const operationsSettings = {
  retention: {
    ...retention,
    description: "delete data older than this, such as 90d; without it, nothing is deleted",
  },
  logRetention: { ...retention, description: "the same for the log alone, by time of arrival" },
  rawRetention: { ...retention, description: "the same for raw samples, events and spans alone" },
  rollupRetention: { ...retention, description: "the same for hourly rollups alone" },
} satisfies Settings;
