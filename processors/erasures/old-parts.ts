// A deleted row stays on disk until its part is rewritten, and the old part is removed.
import { sleep } from "../../platform/process/waiting.js";
import { migrations } from "../../platform/store/migrations/index.js";
import { identifier, sql } from "../../platform/store/sql.js";
import { selectRows, unlessDenied, type Store } from "../../platform/store/store.js";

const LOOK_MILLIS = 250;

interface Entry {
  table: string;
  name: string;
  failure?: string;
}

function openDeletes(store: Store): Promise<Entry[] | undefined> {
  const query = sql`SELECT table, mutation_id AS name, latest_fail_reason AS failure FROM system.mutations
    WHERE database = ${store.database} AND NOT is_done AND command LIKE '%DELETE%'`;
  return unlessDenied(selectRows<Entry>(store, query));
}

async function oldParts(store: Store): Promise<Entry[]> {
  const query = sql`SELECT table, name FROM system.parts WHERE database = ${store.database} AND NOT active AND rows > 0`;
  return (await unlessDenied(selectRows<Entry>(store, query))) ?? [];
}

function tablesOf(entries: Entry[]): string[] {
  return [...new Set(entries.map(({ table }) => table))];
}

/** Waits until none of the entries that there are now is left. Others keep coming. */
async function untilOver(
  look: () => Promise<Entry[]>,
  meanwhile: (left: Entry[]) => Promise<void> | void,
  signal: AbortSignal,
): Promise<void> {
  const keyOf = ({ table, name }: Entry): string => `${table}/${name}`;
  let left = await look();
  const awaited = new Set(left.map(keyOf));
  while (left.length > 0) {
    await meanwhile(left);
    await sleep(LOOK_MILLIS, signal);
    signal.throwIfAborted();
    left = (await look()).filter((entry) => awaited.has(keyOf(entry)));
  }
}

function throwIfFailing(deletes: Entry[]): void {
  const failing = deletes.find(({ failure }) => failure);
  if (failing)
    throw new Error(`ClickHouse cannot rewrite ${failing.table}: ${failing.failure!.split("\n")[0]}`);
}

/** Deletes are done in order, so waiting for one of nothing waits for those before it, on every replica. */
async function untilRewrittenUnseen(store: Store): Promise<void> {
  for (const { name, erasedWith } of migrations.flatMap(({ tables }) => tables)) {
    if (!Array.isArray(erasedWith)) continue;
    const statement = sql`ALTER TABLE ${identifier(name)} DELETE WHERE false SETTINGS mutations_sync = 2`;
    await store.execute(statement, { mayTakeLong: true });
  }
}

async function wakeCleaners(store: Store, parts: Entry[]): Promise<void> {
  for (const table of tablesOf(parts))
    await unlessDenied(store.execute(sql`SYSTEM START CLEANUP ${identifier(table)}`));
}

/** Dropping a partition, even one that does not exist, ends with the removal of old parts. */
async function removeAtOnce(store: Store, parts: Entry[]): Promise<void> {
  for (const table of tablesOf(parts))
    await store.execute(sql`ALTER TABLE ${identifier(table)} DROP PARTITION ID 'none'`);
}

/** The engine sets aside the parts that a crash has left broken. Their rows were stored again from the log. */
async function dropDetached(store: Store): Promise<void> {
  const query = sql`SELECT table, name FROM system.detached_parts WHERE database = ${store.database}`;
  for (const { table, name } of await selectRows<Entry>(store, query)) {
    const statement = sql`ALTER TABLE ${identifier(table)} DROP DETACHED PART ${name}`;
    await store.execute(statement, { settings: { allow_drop_detached: 1 } });
  }
}

/** Left alone, ClickHouse may take five minutes to look for old parts. */
export async function hurryRemoval(store: Store): Promise<void> {
  await wakeCleaners(store, await oldParts(store));
}

/** Resolves once the rows that have been deleted so far are in no file of the store. */
export async function untilOffDisk(store: Store, signal: AbortSignal): Promise<void> {
  if ((await openDeletes(store)) === undefined) await untilRewrittenUnseen(store);
  await untilOver(async () => (await openDeletes(store)) ?? [], throwIfFailing, signal);
  const remove = store.kind === "embedded" ? removeAtOnce : wakeCleaners;
  await untilOver(
    () => oldParts(store),
    (parts) => remove(store, parts),
    signal,
  );
  if (store.kind === "embedded") await dropDetached(store);
}
