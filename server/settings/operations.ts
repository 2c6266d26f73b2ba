import { z } from "zod";
import { durationSchema } from "../../schemas/common/ranges.js";
import { byteSize, type Settings } from "./setting.js";

const retention = { argument: "<duration>", schema: durationSchema().optional() };

export const operationsSettings = {
  retention: {
    ...retention,
    description: "delete data older than this, such as 90d; without it, nothing is deleted",
  },
  logRetention: { ...retention, description: "the same for the log alone, by time of arrival" },
  rawRetention: { ...retention, description: "the same for raw samples, events and spans alone" },
  rollupRetention: { ...retention, description: "the same for hourly rollups alone" },
  maxDisk: {
    argument: "<size>",
    description: "most that the data folder may hold, such as 20GB; a warning comes at 80 %",
    schema: byteSize.optional(),
  },
  whenFull: {
    argument: "<choice>",
    description: "at --max-disk, refuse new data, or drop-oldest raw data",
    schema: z.enum(["refuse", "drop-oldest"]).default("refuse"),
  },
} satisfies Settings;
