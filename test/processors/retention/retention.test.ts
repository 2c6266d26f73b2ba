import { afterAll, afterEach, beforeAll, expect, test } from "vitest";
import { openServerStore } from "../../../platform/store/server.js";
import { identifier, sql } from "../../../platform/store/sql.js";
import { selectRows, type Store } from "../../../platform/store/store.js";
import { StoreProxy } from "../../faults/store-proxy.js";
import { newDatabase, startClickHouse, type ClickHouse } from "../../support/clickhouse.js";
import { startCupel, type Cupel } from "../../support/cupel.js";
import { eventually } from "../../support/processes.js";

let clickhouse: ClickHouse;
let proxy: StoreProxy;
let store: Store;
/** It sweeps every second. */
let cupel: Cupel;
beforeAll(async () => {
  clickhouse = await startClickHouse();
  const url = newDatabase(clickhouse);
  proxy = new StoreProxy(url);
  cupel = await startCupel({ args: ["--clickhouse", await proxy.listen(), "--retention", "1s"] });
  store = await openServerStore({ url });
});
afterEach(() => proxy.heal());
afterAll(async () => {
  await Promise.all([cupel.stop("SIGKILL"), store.close()]);
  proxy.close();
  await clickhouse.stop();
});

function sendOldData() {
  const timestamp = "2020-01-01T00:00:00Z";
  return cupel.send([
    { name: "m", value: 1, timestamp },
    { type: "event", name: "e", timestamp },
  ]);
}

async function rowsOf(table: string) {
  return (await selectRows(store, sql`SELECT 1 FROM ${identifier(table)} WHERE name IN ['m', 'e']`)).length;
}

/** Waits until these tables and the log are trimmed. */
function untilEmpty(...tables: string[]) {
  return eventually(async () => {
    for (const table of tables) expect(await rowsOf(table), table).toBe(0);
    expect((await cupel.get("/api/v1/stats")).log.records).toBe(0);
  });
}

test("a delete that takes long holds up neither other tables nor the log, and is not sent again", async () => {
  await store.execute(sql`SYSTEM STOP MERGES samples`);
  for (let sweep = 0; sweep < 2; sweep++) {
    await sendOldData();
    await untilEmpty("events", "rollups");
  }
  const onDisk = sql`SELECT 1 FROM samples WHERE name = 'm' SETTINGS apply_mutations_on_fly = 0`;
  expect(await selectRows(store, onDisk)).toHaveLength(2);
  const deletes = sql`SELECT 1 FROM system.mutations
    WHERE database = currentDatabase() AND table = 'samples' AND command LIKE '%DELETE%'`;
  expect(await selectRows(store, deletes)).toHaveLength(1);

  await store.execute(sql`SYSTEM START MERGES samples`);
  await untilEmpty("samples");
});

test("a table that fails is named, and the rest of the sweep goes on", async () => {
  proxy.intercept = async ({ text, apply }) =>
    text.startsWith("ALTER TABLE `events`") ? undefined : apply();
  await sendOldData();
  await untilEmpty("samples", "rollups");
  expect(cupel.program.stderr).toMatch(/Retention of the table events will be tried again/);
});

test("a table that is too large to search in time is trimmed all the same", async () => {
  const timeout = "Code: 159. DB::Exception: Timeout exceeded. (TIMEOUT_EXCEEDED)";
  proxy.intercept = async ({ text, apply }) =>
    text.startsWith("SELECT 1 FROM `events`") ? new Response(timeout, { status: 408 }) : apply();
  await sendOldData();
  await untilEmpty("events");
});

test("a delete that ClickHouse keeps failing is reported with its reason", async () => {
  await store.execute(sql`SYSTEM STOP MERGES samples`);
  await sendOldData();
  await store.execute(sql`ALTER TABLE samples DELETE WHERE throwIf(name = 'm', 'No space left')
    SETTINGS mutations_sync = 0`);
  await store.execute(sql`SYSTEM START MERGES samples`);
  await cupel.program.waitForOutput(/Retention of the table samples .*No space left/);
});
