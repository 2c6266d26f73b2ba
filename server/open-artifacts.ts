import { join, resolve } from "node:path";
import { Artifacts } from "../platform/artifacts/artifacts.js";
import { FolderStorage } from "../platform/artifacts/folder.js";
import type { FileStorage } from "../platform/artifacts/storage.js";
import { artifactLimits } from "../schemas/runs/artifacts.js";
import type { ArtifactsConfig } from "./settings/artifacts.js";
import type { StorageConfig } from "./settings/storage.js";
import type { Shutdown } from "./shutdown.js";

/** Within the data folder. */
export const ARTIFACTS_FOLDER = "artifacts";

/** In a folder that other nodes share, an upload that has moved this lately may be theirs. */
const SHARED_IDLE_MILLIS = 3_600_000;

type Config = StorageConfig & Partial<ArtifactsConfig>;

async function openStorage(config: Config, maxFileBytes: number): Promise<FileStorage | undefined> {
  const { artifacts: place, artifactsEndpoint: endpoint, dataDir, clickhouse, kafka } = config;
  if (place?.startsWith("s3://")) {
    const { BucketStorage } = await import("../platform/artifacts/bucket.js");
    return new BucketStorage({ url: place, endpoint, maxFileBytes });
  }
  if (endpoint !== undefined)
    throw new Error("--artifacts-endpoint needs a bucket. Add --artifacts s3://<bucket>.");
  // A node's own disk would show each file on that node alone.
  if (place === undefined && kafka !== undefined && clickhouse !== undefined) return undefined;
  const folder = new FolderStorage(resolve(place ?? join(dataDir, ARTIFACTS_FOLDER)));
  await folder.sweep(place === undefined ? 0 : SHARED_IDLE_MILLIS);
  return folder;
}

/** From one data folder or backup to another. */
export function copyArtifacts(from: string, to: string): Promise<void> {
  return new FolderStorage(join(from, ARTIFACTS_FOLDER)).copyTo(join(to, ARTIFACTS_FOLDER));
}

export async function openArtifacts(
  config: Config,
  shutdown: Shutdown,
  requireRoom?: () => void,
): Promise<Artifacts> {
  const { maxArtifactBytes = artifactLimits.fileBytes } = config;
  const storage = await openStorage(config, maxArtifactBytes);
  shutdown.add(() => storage?.close());
  return new Artifacts(storage, maxArtifactBytes, requireRoom);
}
