import { z } from "zod";
import { artifactLimits } from "../../schemas/runs/artifacts.js";
import { httpUrl, wholeNumber, type Settings, type ValuesOf } from "./setting.js";

export const artifactsSettings = {
  artifacts: {
    argument: "<place>",
    description: "where the files of runs go: s3://bucket[/prefix], or a folder; by default in --data-dir",
    schema: z
      .string()
      .min(1)
      .refine(
        (text) => !text.includes("://") || /^s3:\/\/[^/]/.test(text),
        "but must be s3://bucket or a folder",
      )
      .optional(),
  },
  artifactsEndpoint: {
    argument: "<url>",
    description: "address of S3-compatible storage other than Amazon's",
    schema: httpUrl.optional(),
  },
  maxArtifactBytes: {
    argument: "<bytes>",
    description: "largest file of a run",
    schema: wholeNumber(1, 1024 ** 4).default(artifactLimits.fileBytes),
  },
} satisfies Settings;

export type ArtifactsConfig = ValuesOf<typeof artifactsSettings>;
