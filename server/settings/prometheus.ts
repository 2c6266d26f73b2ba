import { z } from "zod";
import { DEFAULT_TENANT } from "../../platform/http/gate.js";
import { isTenantName, TENANT_RULE } from "../../schemas/access.js";
import { wholeNumber, type Settings } from "./setting.js";

export const prometheusSettings = {
  promqlMaxSamples: {
    argument: "<samples>",
    description: "samples that one PromQL query may hold in memory",
    schema: wholeNumber(1).default(50_000_000),
  },
  promqlTimeoutSeconds: {
    argument: "<seconds>",
    description: "time that one PromQL query may take",
    schema: wholeNumber(1, 86_400).default(120),
  },
  promqlCacheBytes: {
    argument: "<bytes>",
    description: "memory for the samples that PromQL keeps between queries; 0 keeps none",
    schema: wholeNumber(0).default(512 * 1024 * 1024),
  },
  selfScrapeSeconds: {
    argument: "<seconds>",
    description: "store Cupel's own metrics as series this often",
    schema: wholeNumber(1, 86_400).optional(),
  },
  selfScrapeTenant: {
    argument: "<tenant>",
    description: "the tenant that gets Cupel's own metrics",
    schema: z.string().refine(isTenantName, `but must be ${TENANT_RULE}`).default(DEFAULT_TENANT),
  },
} satisfies Settings;
