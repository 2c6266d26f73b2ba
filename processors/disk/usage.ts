import { readdir, stat } from "node:fs/promises";
import { join } from "node:path";
import type { Platform } from "../../platform/platform.js";
import { sql } from "../../platform/store/sql.js";
import { selectRows } from "../../platform/store/store.js";

/** In bytes. Parts that wait to be removed are left out, or dropping would seem to have freed nothing. */
export interface DiskUsage {
  total: number;
  log: number;
  /** The tables that the retention of raw data deletes from. */
  raw: { table: string; bytes: number }[];
}

async function folderBytes(path: string): Promise<number> {
  let bytes = 0;
  // Files may go while they are counted.
  for (const entry of await readdir(path, { recursive: true, withFileTypes: true }).catch(() => [])) {
    if (entry.isFile())
      bytes += (await stat(join(entry.parentPath, entry.name)).catch(() => undefined))?.size ?? 0;
  }
  return bytes;
}

export function bytesOf(tables: { bytes: number }[]): number {
  return tables.reduce((total, { bytes }) => total + bytes, 0);
}

export async function measureDisk({ log, store }: Platform, filesFolder: string): Promise<DiskUsage> {
  const timed = sql`SELECT table FROM system.columns WHERE database = ${store.database} AND name = 'time'`;
  const tables = await selectRows<{ table: string; bytes: number; is_raw: number }>(
    store,
    sql`SELECT table, sum(bytes_on_disk) AS bytes, table != 'rollups' AND table IN (${timed}) AS is_raw
        FROM system.parts WHERE database = ${store.database} AND active GROUP BY table`,
  );
  const logBytes = (await log.size()) ?? 0;
  return {
    total: logBytes + bytesOf(tables) + (await folderBytes(filesFolder)),
    log: logBytes,
    raw: tables.filter(({ is_raw }) => is_raw),
  };
}
