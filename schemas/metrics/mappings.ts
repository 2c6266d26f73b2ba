import { z } from "zod";
import { limits } from "../common/limits.js";
import { userKeyed } from "../common/validation.js";

export const MAPPINGS = "mappings";

export const mappingSchema = z.strictObject({
  kind: z.enum(["counter", "gauge", "histogram"]),
  measurement: z
    .string()
    .min(1)
    .max(limits.nameLength)
    .optional()
    .describe("The measurement that the metric carries. Left out, it is the first usual one for the kind."),
  unit: z
    .string()
    .max(64)
    .optional()
    .describe("The unit that the measurement is sent in. Units of time are turned into milliseconds."),
  tags: z
    .union([
      z.array(z.string().max(limits.tagKeyLength)).max(64),
      userKeyed(z.string().max(limits.tagValueLength), 64),
    ])
    .optional()
    .describe("A list of metadata keys that become tags, or an object of fixed tags."),
});

export type Mapping = z.infer<typeof mappingSchema>;
