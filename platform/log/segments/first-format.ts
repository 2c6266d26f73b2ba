// Format 1 of the data folder kept the log in one LMDB file, from whose free pages deleted bytes never go.
import { existsSync } from "node:fs";
import { rm } from "node:fs/promises";
import { join } from "node:path";
import { open, type Database } from "lmdb";
import { syncFolder } from "../../process/durable-files.js";
import { LogState, type SavedState } from "./log-state.js";
import { Segments } from "./segments.js";

const DATA_FILE = "data.mdb";
const LOCK_FILES = ["lock.mdb", "gate.mdb", "gate.mdb-lock"];
const BOOKMARK = "bookmark:";
const STEP_BYTES = 4 * 1024 * 1024;

interface Tables {
  /** By offset. */
  records: Database<Buffer, number>;
  meta: Database<unknown, string>;
}

/** Opens the file for each use, because LMDB keeps what was read in memory until it is closed. */
async function reading<Result>(folder: string, use: (tables: Tables) => Result): Promise<Result> {
  const root = open({ path: folder, noSubdir: false, overlappingSync: false, remapChunks: true });
  try {
    return use({
      records: root.openDB({ name: "records", encoding: "binary" }),
      meta: root.openDB({ name: "meta", encoding: "json" }),
    });
  } finally {
    await root.close();
  }
}

function stateIn({ meta }: Tables): SavedState | undefined {
  const identity = meta.get("identity") as string | undefined;
  if (identity === undefined) return undefined;
  const bookmarks = [...meta.getRange()]
    .filter(({ key }) => key.startsWith(BOOKMARK))
    .map(({ key, value }) => [key.slice(BOOKMARK.length), value]);
  return { identity, bookmarks: Object.fromEntries(bookmarks) };
}

function firstOffsetIn({ records, meta }: Tables): number {
  const [start] = records.getKeys({ limit: 1 });
  return start ?? (meta.get("end") as number | undefined) ?? 0;
}

function valuesFrom({ records }: Tables, start: number): Buffer[] {
  const values: Buffer[] = [];
  let bytes = 0;
  for (const { key, value } of records.getRange({ start })) {
    if (key !== start + values.length) throw new Error(`The log lacks the record before offset ${key}.`);
    values.push(Buffer.from(value));
    if ((bytes += value.length) >= STEP_BYTES) break;
  }
  return values;
}

export function hasFirstFormat(folder: string): boolean {
  return existsSync(join(folder, DATA_FILE));
}

/** Copies the records to segments at the same offsets, and then removes the file. If it is killed, it carries on. */
export async function convertFirstFormat(folder: string): Promise<void> {
  await LogState.open(folder, await reading(folder, stateIn));
  const segments = await Segments.open(folder, await reading(folder, firstOffsetIn));
  try {
    for (;;) {
      const values = await reading(folder, (tables) => valuesFrom(tables, segments.bounds.end));
      if (values.length === 0) break;
      await segments.append(values);
    }
  } finally {
    await segments.close();
  }
  for (const file of [...LOCK_FILES, DATA_FILE]) await rm(join(folder, file), { force: true });
  await syncFolder(folder);
}
