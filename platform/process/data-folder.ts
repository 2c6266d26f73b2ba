import { existsSync } from "node:fs";
import { mkdir, readdir, readFile, rm } from "node:fs/promises";
import { join, resolve } from "node:path";
import { open } from "lmdb";
import { messageOf } from "../../schemas/common/errors.js";
import { replaceFile } from "./durable-files.js";

export const DATA_FOLDER_FORMAT = 2;

export class FolderInUse extends Error {}

export interface DataFolder {
  path: string;
  logPath: string;
  storePath: string;
  /** Call before changing anything in the folder, so that an older Cupel refuses it from then on. */
  upgradeFormat(): Promise<void>;
  release(): Promise<void>;
}

/** Nothing, for a new folder. Throws for a format that this Cupel cannot read. */
export async function formatOf(path: string): Promise<number | undefined> {
  const file = join(path, "format.json");
  if (!existsSync(file)) return undefined;
  let format: unknown;
  try {
    format = JSON.parse(await readFile(file, "utf8")).format;
  } catch (error) {
    throw new Error(`Cannot read ${file}: ${messageOf(error)}. Restore it from a backup.`, { cause: error });
  }
  if (typeof format !== "number") throw new Error(`${file} names no format. Restore it from a backup.`);
  if (format > DATA_FOLDER_FORMAT) {
    throw new Error(
      `The data folder ${path} has format ${format}, which is newer than the format ` +
        `${DATA_FOLDER_FORMAT} that this Cupel reads. Upgrade Cupel, or choose another --data-dir.`,
    );
  }
  return format;
}

async function upgradeFormat(path: string): Promise<void> {
  if ((await formatOf(path)) === DATA_FOLDER_FORMAT) return;
  await replaceFile(join(path, "format.json"), `${JSON.stringify({ format: DATA_FOLDER_FORMAT })}\n`);
}

/**
 * Node has no file locks, but LMDB's table of readers is backed by them. So the kernel frees the
 * folder the moment its holder dies, and no stale lock is ever left to clean up.
 */
async function lock(path: string): Promise<() => Promise<void>> {
  const environment = open({ path: join(path, "lock.mdb"), noSubdir: true, overlappingSync: false });
  const hold = environment.useReadTransaction();
  const release = async (): Promise<void> => {
    hold.done();
    await environment.close();
  };

  environment.readerCheck();
  const holders = [...environment.readerList().matchAll(/^\s*(\d+) /gm)].map((match) => Number(match[1]));
  const other = holders.find((pid) => pid !== process.pid);
  if (other === undefined) return release;
  await release();
  throw new FolderInUse(
    `The data folder ${path} is in use by process ${other}. Stop it, or choose another --data-dir.`,
  );
}

/** What file browsers, and copies made on macOS, leave in folders. */
const LITTER = /^(\.DS_Store|\._.*|Thumbs\.db|desktop\.ini|\.directory)$/;

/** ClickHouse takes every file in some of its folders for its own, and aborts on a name that it cannot parse. */
async function removeLitter(storePath: string): Promise<void> {
  if (!existsSync(storePath)) return;
  for (const entry of await readdir(storePath, { recursive: true, withFileTypes: true })) {
    if (entry.isFile() && LITTER.test(entry.name)) await rm(join(entry.parentPath, entry.name));
  }
}

/** Creates the folder if need be, and holds it for this process alone. */
export async function openDataFolder(folder: string): Promise<DataFolder> {
  const path = resolve(folder);
  try {
    await mkdir(path, { recursive: true });
  } catch (error) {
    const message = `Cannot create the data folder ${path}: ${messageOf(error)}. Choose another --data-dir.`;
    throw new Error(message, { cause: error });
  }
  const storePath = join(path, "store");
  const release = await lock(path);
  try {
    await formatOf(path);
    await removeLitter(storePath);
  } catch (error) {
    await release();
    throw error;
  }
  return { path, logPath: join(path, "log"), storePath, upgradeFormat: () => upgradeFormat(path), release };
}
