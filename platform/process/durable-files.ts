import { copyFile, link, open, rename, rm, writeFile } from "node:fs/promises";
import { dirname } from "node:path";

/** Ends the name of a file that is still being written. One that a crash has left behind can be removed. */
export const DRAFT_SUFFIX = ".new";

/** Makes the folder's list of files outlast a power cut. Windows has no such call. */
export async function syncFolder(path: string): Promise<void> {
  if (process.platform === "win32") return;
  const folder = await open(path, "r");
  await folder.sync().finally(() => folder.close());
}

/** After a crash, the file is either as it was or has all of `content`. */
export async function replaceFile(path: string, content: string | Uint8Array): Promise<void> {
  const draft = path + DRAFT_SUFFIX;
  try {
    await writeFile(draft, content, { flush: true });
  } catch (error) {
    await rm(draft, { force: true });
    throw error;
  }
  await rename(draft, path);
  await syncFolder(dirname(path));
}

/** For a file that never changes. A link takes no room, but not every file system has them. */
export function linkOrCopy(source: string, target: string): Promise<void> {
  return link(source, target).catch(() => copyFile(source, target));
}
