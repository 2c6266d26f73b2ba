// An experiment's archive: gzipped JSON Lines. A header, the analysis, a line for each event, then the checksums.
import { z } from "zod";
import { isJsonObject, type JsonObject } from "../common/json.js";

export const BUNDLE_OPENING = '{"cupel_bundle":';
export const BUNDLE_VERSION = 1;

export const bundleHeaderSchema = z.object({
  cupel_bundle: z.literal(BUNDLE_VERSION),
  experiment: z.custom<JsonObject>(isJsonObject, "but must be an object"),
});

/** Each checksum is the SHA-256, in hex, of its part's lines with their line feeds. */
export const bundleTrailerSchema = z.object({
  checksums: z.object({ definition: z.string(), analysis: z.string(), events: z.string() }),
  events: z.int(),
});
export type BundleTrailer = z.output<typeof bundleTrailerSchema>;
