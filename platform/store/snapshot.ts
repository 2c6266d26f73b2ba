// A copy of the embedded store's folder while the engine runs. It is what a crash would have left at that moment,
// from which the processors are made to carry on.
import { copyFile, mkdir, readdir, readlink, rm, symlink } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { linkOrCopy } from "../process/durable-files.js";
import { sql } from "./sql.js";
import { selectRows, type StoreReader } from "./store.js";

const ATTEMPTS = 10;
/** Work in progress, which the next start would throw away. */
const PASSING_FOLDERS = new Set(["incoming", "tmp"]);
/** The folders of a table that are not parts. */
const TABLE_FOLDERS = new Set(["deduplication_logs", "detached"]);

/** The names of the active parts, by the name of their table's folder. */
type Parts = Map<string, Set<string>>;

/** Lets statements that write run side by side, except while someone needs the files to stand still. */
export class WriteGate {
  readonly #running = new Set<Promise<unknown>>();
  #shut?: Promise<unknown>;

  async pass<Result>(write: () => Promise<Result>): Promise<Result> {
    while (this.#shut !== undefined) await this.#shut;
    const running = write();
    this.#running.add(running);
    return running.finally(() => this.#running.delete(running));
  }

  async whileShut(work: () => Promise<void>): Promise<void> {
    while (this.#shut !== undefined) await this.#shut;
    const done = Promise.allSettled(this.#running).then(work);
    this.#shut = done.catch(() => undefined).finally(() => (this.#shut = undefined));
    return done;
  }
}

async function activeParts(store: StoreReader): Promise<Parts> {
  const tables = await selectRows<{ path: string }>(
    store,
    sql`SELECT arrayJoin(data_paths) AS path FROM system.tables WHERE engine LIKE '%MergeTree'`,
  );
  const parts: Parts = new Map(tables.map(({ path }) => [basename(path), new Set()]));
  for (const { path } of await selectRows<{ path: string }>(
    store,
    sql`SELECT path FROM system.parts WHERE active`,
  ))
    parts.get(basename(dirname(path)))?.add(basename(path));
  return parts;
}

function spelled(parts: Parts): string {
  return [...parts]
    .flatMap(([table, names]) => [...names].map((name) => `${table}/${name}`))
    .sort()
    .join();
}

/** A part's files never change, so they are linked. */
async function copyTree(from: string, to: string, parts: Parts, isPart = false): Promise<void> {
  await mkdir(to, { recursive: true });
  const active = parts.get(basename(from));
  const copies = (await readdir(from, { withFileTypes: true })).map(async (entry) => {
    const [source, target] = [join(from, entry.name), join(to, entry.name)];
    if (entry.isSymbolicLink()) return symlink(await readlink(source), target);
    if (entry.isFile()) return isPart ? linkOrCopy(source, target) : copyFile(source, target);
    if (isPart || active?.has(entry.name)) return copyTree(source, target, parts, true);
    const isWanted = active === undefined ? !PASSING_FOLDERS.has(entry.name) : TABLE_FOLDERS.has(entry.name);
    if (isWanted) await copyTree(source, target, parts);
  });
  const failed = (await Promise.allSettled(copies)).find((result) => result.status === "rejected");
  if (failed !== undefined) throw failed.reason;
}

async function copyUnchanging(store: StoreReader, path: string, target: string): Promise<void> {
  const parts = await activeParts(store);
  await copyTree(path, target, parts);
  // A merge that was nearly done may have ended after all, and its sources be half removed.
  if (spelled(await activeParts(store)) !== spelled(parts))
    throw new Error("the store's parts keep changing");
}

/** Nothing may write to the store meanwhile. */
export async function snapshotStore(store: StoreReader, path: string, target: string): Promise<void> {
  await store.fetch(sql`SYSTEM STOP MERGES`, "Null");
  try {
    for (let attempt = 1; ; attempt++) {
      try {
        return await copyUnchanging(store, path, target);
      } catch (error) {
        await rm(target, { recursive: true, force: true });
        if (attempt === ATTEMPTS) throw error;
      }
    }
  } finally {
    await store.fetch(sql`SYSTEM START MERGES`, "Null");
  }
}
