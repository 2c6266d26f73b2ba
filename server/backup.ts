import { createHash } from "node:crypto";
import { createReadStream, existsSync } from "node:fs";
import { cp, mkdir, readdir, readFile, rename, writeFile } from "node:fs/promises";
import { join, relative, resolve } from "node:path";
import { pipeline } from "node:stream/promises";
import {
  DATA_FOLDER_FORMAT,
  FolderInUse,
  formatOf,
  openDataFolder,
} from "../platform/process/data-folder.js";
import type { EmbeddedLog } from "../platform/log/embedded.js";
import type { Store } from "../platform/store/store.js";
import { withSnapshot } from "./snapshots.js";
import { copyArtifacts } from "./open-artifacts.js";

const MANIFEST = "backup.json";
/** Copied in this order. A folder that has the last is whole. */
const PARTS = ["store", "log", "format.json"];

export type BackupContents = "everything" | "log";

interface Manifest {
  contents: BackupContents;
  /** SHA-256, by path. */
  files: Record<string, string>;
}

async function sha256(file: string): Promise<string> {
  const hash = createHash("sha256");
  await pipeline(createReadStream(file), hash);
  return hash.digest("hex");
}

async function checksums(folder: string): Promise<Record<string, string>> {
  const files: Record<string, string> = {};
  // Not `recursive`, which would follow ClickHouse's links and list each table twice.
  const visit = async (path: string): Promise<void> => {
    for (const entry of await readdir(path, { withFileTypes: true })) {
      const child = join(path, entry.name);
      if (entry.isDirectory()) await visit(child);
      else if (entry.isFile()) files[relative(folder, child)] = await sha256(child);
    }
  };
  await visit(folder);
  return files;
}

async function createEmpty(folder: string): Promise<void> {
  await mkdir(folder, { recursive: true });
  if ((await readdir(folder)).length > 0)
    throw new Error(`${resolve(folder)} is not empty. Choose a new folder.`);
}

async function copyParts(from: string, to: string, parts = PARTS): Promise<void> {
  await copyArtifacts(from, to);
  for (const part of parts.filter((name) => existsSync(join(from, name)))) {
    await cp(join(from, part), join(to, part), { recursive: true, verbatimSymlinks: true });
  }
}

async function copyFolder(dataDir: string, target: string): Promise<BackupContents> {
  try {
    const folder = await openDataFolder(dataDir);
    await copyParts(dataDir, target).finally(folder.release);
    return "everything";
  } catch (error) {
    if (!(error instanceof FolderInUse)) throw error;
  }
  if ((await formatOf(dataDir)) !== DATA_FOLDER_FORMAT)
    throw new Error("An older Cupel is using the data folder. Stop it first, or back up with that version.");
  await withSnapshot(dataDir, (snapshot) => copyParts(snapshot, target));
  await copyParts(dataDir, target, ["format.json"]);
  return existsSync(join(target, "store")) ? "everything" : "log";
}

/** The running server's part of a backup. The store follows from a whole log, and is then left out. */
export function fillSnapshot(snapshot: string, log: EmbeddedLog, store: Store): Promise<void> {
  return log.snapshot(join(snapshot, "log"), async ({ start }) => {
    if (start > 0) await store.snapshot?.(join(snapshot, "store"));
  });
}

export async function backUp(dataDir: string, target: string): Promise<BackupContents> {
  if (!existsSync(join(dataDir, "log")))
    throw new Error(`There is no embedded log in ${dataDir}. Check --data-dir.`);
  await createEmpty(target);
  const contents = await copyFolder(dataDir, target);
  const manifest: Manifest = { contents, files: await checksums(target) };
  await writeFile(join(target, `${MANIFEST}.new`), JSON.stringify(manifest, null, 2), { flush: true });
  await rename(join(target, `${MANIFEST}.new`), join(target, MANIFEST));
  return contents;
}

export async function restore(source: string, dataDir: string): Promise<BackupContents> {
  if (!existsSync(join(source, MANIFEST)))
    throw new Error(`${source} is not a finished backup: it has no ${MANIFEST}.`);
  const { contents, files } = JSON.parse(await readFile(join(source, MANIFEST), "utf8")) as Manifest;
  const found = await checksums(source);
  const damaged = Object.keys(files).find((file) => found[file] !== files[file]);
  if (damaged !== undefined) throw new Error(`The backup is damaged: ${damaged} is missing or has changed.`);
  await createEmpty(dataDir);
  await copyParts(source, dataDir);
  return contents;
}
