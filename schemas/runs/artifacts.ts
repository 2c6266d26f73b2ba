// Artifacts: the files of a run.
import { z } from "zod";
import { CupelError, quote } from "../common/errors.js";
import { pageFields } from "../common/pages.js";

export const artifactLimits = {
  /** `--max-artifact-bytes` changes it. */
  fileBytes: 5 * 1024 ** 3,
  /** What file systems allow a name. */
  segmentBytes: 255,
  /** Leaves room for the prefix, the tenant and the run in a key of S3, which has 1,024 bytes. */
  pathBytes: 700,
  listedFiles: 1_000_000,
} as const;

const bytesOf = (text: string): number => new TextEncoder().encode(text).length;

function pathProblem(path: string): string | undefined {
  const segments = path.split("/");
  if (segments.some((segment) => ["", ".", ".."].includes(segment)))
    return 'has a part that is empty, "." or "..". Give a path within the run, such as "plots/loss.png"';
  if (/[\\\p{Cc}\p{Cs}]/u.test(path)) return 'has a backslash or a control character. Join folders with "/"';
  if (segments.some((segment) => bytesOf(segment) > artifactLimits.segmentBytes))
    return `has a name of over ${artifactLimits.segmentBytes} bytes. Shorten it`;
  if (bytesOf(path) > artifactLimits.pathBytes)
    return `is over ${artifactLimits.pathBytes} bytes. Shorten it`;
  return undefined;
}

/** Gives back a path that cannot leave the folder that it is joined to, and throws for any other. */
export function checkedPath(path: string): string {
  const problem = pathProblem(path);
  if (problem === undefined) return path;
  throw new CupelError("invalid_request", `The path ${quote(path)} ${problem}.`);
}

export const artifactsQuerySchema = z.strictObject({
  path: z.string().default("").describe("Only the files under this folder, at any depth."),
  ...pageFields,
});

export const artifactSchema = z.object({
  path: z.string(),
  size: z.int().describe("In bytes."),
  modified_at: z.string(),
});

export const artifactsReplySchema = z.object({
  artifacts: z.array(artifactSchema),
  next_cursor: z.string().nullable(),
});

export type Artifact = z.output<typeof artifactSchema>;
export type ArtifactsReply = z.output<typeof artifactsReplySchema>;
