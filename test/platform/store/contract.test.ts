import fc from "fast-check";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { blockOfRows } from "../../../platform/store/block.js";
import { openEmbeddedStore } from "../../../platform/store/embedded.js";
import { migrate, Schema } from "../../../platform/store/migrate.js";
import { migrations } from "../../../platform/store/migrations/index.js";
import { openServerStore } from "../../../platform/store/server.js";
import { identifier, sql } from "../../../platform/store/sql.js";
import { selectRows, streamRows, type Store } from "../../../platform/store/store.js";
import { createTable } from "../../../platform/store/table-definitions.js";
import { samplesTable } from "../../../platform/store/tables.js";
import { Ledger } from "../../../processors/runtime/ledger.js";
import { lineageCells } from "../../../processors/work.js";
import { newDatabase, startClickHouse } from "../../support/clickhouse.js";
import { scratchFolder } from "../../support/processes.js";

function samples(tenant: string, times: number[]) {
  const row = {
    tenant,
    name: "m",
    series: 2n ** 64n - 1n,
    arrival: 1,
    millionths: 0,
    float: 0.1,
    step: -1,
    start: 0,
    scope: "",
    ...lineageCells(),
  };
  return blockOfRows(
    samplesTable,
    times.map((time) => ({ ...row, time })),
  );
}

const stores = {
  async embedded() {
    const folder = scratchFolder();
    return { store: await openEmbeddedStore(folder.path), stop: folder.remove };
  },
  async server() {
    const server = await startClickHouse();
    return { store: await openServerStore({ url: newDatabase(server) }), stop: server.stop };
  },
};

describe.each(["embedded", "server"] as const)("the %s store", (kind) => {
  let store: Store;
  let stop: () => unknown;
  beforeAll(async () => {
    ({ store, stop } = await stores[kind]());
    await migrate(store);
  });
  afterAll(async () => {
    await store.close();
    await stop();
  });

  const count = async (tenant: string) =>
    (
      await selectRows<{ rows: number }>(
        store,
        sql`SELECT count() AS rows FROM samples WHERE tenant = ${tenant}`,
      )
    )[0].rows;

  test("reads any text, number and name as the value that was meant", async () => {
    const awkward = fc.array(
      fc.constantFrom("'", "\\", "\0", "\n", "`", "--", "/*", "{a:String}", "?", "\\x41", "é", "😀"),
    );
    const text = fc.oneof(
      awkward.map((parts) => parts.join("")),
      fc.string({ unit: "binary" }),
    );
    const number = fc.oneof(fc.double({ noNaN: true }), fc.maxSafeInteger());
    await fc.assert(
      fc.asyncProperty(text, number, async (value, float) => {
        const query = sql`SELECT hex(${value}) AS text, hex(${[value, ""]}[1]) AS item,
          hex(reinterpretAsFixedString(toFloat64(${float}))) AS bits, 1-${-1} AS ${identifier(`x${value}`)}`;
        const hex = Buffer.from(value).toString("hex").toUpperCase();
        const bits = Buffer.from(new Float64Array([float]).buffer)
          .toString("hex")
          .toUpperCase();
        expect(await selectRows(store, query)).toEqual([{ text: hex, item: hex, bits, [`x${value}`]: 2 }]);
      }),
      { seed: 3, numRuns: 150 },
    );
  });

  test("drops a block whose token it has seen, and keeps an equal block under another token", async () => {
    for (const token of ["a", "a", "b"]) await store.insert(samples("tokens", [1, 2]), token);
    expect(await count("tokens")).toBe(4);
  });

  test("takes one block that spans centuries", async () => {
    const times = Array.from({ length: 3000 }, (_, month) => (month - 600) * 30 * 86_400e6);
    await store.insert(samples("old", times), "old");
    const rows = await selectRows<{ time: number }>(
      store,
      sql`SELECT time FROM samples WHERE tenant = 'old' ORDER BY time`,
    );
    expect(rows.map(({ time }) => time)).toEqual(times);
  });

  test("streams a large result whole, and survives a reader that leaves early", async () => {
    const query = sql`SELECT number FROM numbers(300000)`;
    for await (const rows of streamRows(store, query)) if (rows.length > 0) break;
    let sum = 0;
    for await (const rows of streamRows<{ number: number }>(store, query))
      for (const row of rows) sum += row.number;
    expect(sum).toBe((300_000 * 299_999) / 2);
  });

  test("tells a costly query from a malformed one", async () => {
    const slow = sql`SELECT count() FROM system.numbers SETTINGS max_execution_time = 0.05`;
    await expect(selectRows(store, slow)).rejects.toMatchObject({ code: "query_too_costly" });
    await expect(selectRows(store, sql`SELEKT`)).rejects.toMatchObject({ code: "internal" });
  });

  test("a range that is taken up again goes in once", async () => {
    const ledger = new Ledger(store, "again", 0);
    await ledger.insert(await ledger.claim(0, 5), [samples("again", [1, 2])]);
    const found = await ledger.latest();
    expect(found).toMatchObject({ start: 0, end: 5, done: false });
    await ledger.insert(found, [samples("again", [1, 2])]);
    await ledger.finish(found);
    expect(await count("again")).toBe(2);
    expect(await ledger.latest()).toMatchObject({ end: 5, done: true });
  });

  test("a range goes in even if a crash left its token without its rows", async () => {
    const ledger = new Ledger(store, "burnt", 0);
    const claim = await ledger.claim(0, 5);
    await store.insert(samples("elsewhere", [1]), `${ledger.tokenOf(claim)}/0`);
    await ledger.insert(await ledger.latest(), [samples("burnt", [1, 2])]);
    expect(await count("burnt")).toBe(2);
  });

  if (kind === "server")
    test("of rival claims to one offset, all get the same range", async () => {
      const claims = await Promise.all([3, 5, 9].map((end) => new Ledger(store, "rivals", 0).claim(0, end)));
      expect(new Set(claims.map(({ end }) => end)).size).toBe(1);
    });

  test("the statements for a replicated cluster parse", async () => {
    for (const table of migrations.flatMap(({ tables }) => tables)) {
      const statement = createTable(table, {
        database: "cupel",
        isReplicated: true,
        onCluster: sql`ON CLUSTER main`,
      }).text;
      const [{ parsed }] = await selectRows<{ parsed: string }>(
        store,
        sql`SELECT formatQuerySingleLine(${statement}) AS parsed`,
      );
      expect(parsed).toContain(`ON CLUSTER main`);
      expect(parsed).toContain(
        `Replicated${table.engine}('/clickhouse/cupel/cupel/${table.name}', '{replica}'`,
      );
    }
  });

  test("an emptying that was interrupted is finished by the next start", async () => {
    await store.insert(samples("interrupted", [1]), "interrupted");
    await new Schema(store).mark("being_emptied");
    await store.execute(sql`DROP TABLE progress`);
    await migrate(store);
    expect(await count("interrupted")).toBe(0);
  });

  test("migrating again changes nothing, emptying forgets rows and tokens, and a newer store is refused", async () => {
    await store.insert(samples("migrated", [1]), "migrated");
    await migrate(store);
    expect(await count("migrated")).toBe(1);
    await new Schema(store).empty();
    expect(await count("migrated")).toBe(0);
    await store.insert(samples("migrated", [1]), "migrated");
    expect(await count("migrated")).toBe(1);
    await store.execute(sql`INSERT INTO migrations SELECT 999, 'from the future'`);
    await expect(migrate(store)).rejects.toThrow(/migration 999.*Upgrade Cupel/);
  });
});
