// What only a large or a shared ClickHouse does, brought about here by small limits.
import { text as textOf } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { blockOfRows, defineTable } from "../../../platform/store/block.js";
import { text } from "../../../platform/store/column-types.js";
import { migrate, Schema } from "../../../platform/store/migrate.js";
import { openServerStore } from "../../../platform/store/server.js";
import { sql, Sql } from "../../../platform/store/sql.js";
import { selectRows, streamRows, type Store } from "../../../platform/store/store.js";
import { Ledger } from "../../../processors/runtime/ledger.js";
import { newDatabase, startFront, type ClickHouse } from "../../support/clickhouse.js";
import { runCupel, startCupel } from "../../support/cupel.js";
import { startHttpServer } from "../../support/http-server.js";
import { scratchFolder } from "../../support/processes.js";

let clickhouse: ClickHouse;
beforeAll(async () => {
  clickhouse = await startFront(
    "<clickhouse><max_table_size_to_drop>10</max_table_size_to_drop></clickhouse>",
  );
});
afterAll(() => clickhouse.stop());

async function open(url = newDatabase(clickhouse)) {
  const store = await openServerStore({ url });
  onTestFinished(() => store.close());
  return store;
}

function changed(store: Store, methods: Partial<Store>): Store {
  const own = { fetch: store.fetch.bind(store), execute: store.execute.bind(store) };
  return Object.assign(Object.create(store), { ...own, insert: store.insert.bind(store), ...methods });
}

describe("tables over the server's limit on what may be dropped", () => {
  test("are replayed", async () => {
    const folder = scratchFolder();
    onTestFinished(folder.remove);
    const args = ["--clickhouse", newDatabase(clickhouse)];
    const before = await startCupel({ args, dataDir: folder.path });
    await before.send([1, 2, 4].map((value) => ({ name: "m", value })));
    await before.stop();
    expect(await runCupel(["replay", "--data-dir", folder.path, ...args])).toMatchObject({ code: 0 });
    const after = await startCupel({ args, dataDir: folder.path });
    expect(await after.figures("m", ["count", "sum"])).toEqual({ count: 3, sum: 7 });
    await after.stop();
  });

  test("do not stop the start that follows an interrupted replay", async () => {
    const store = await open();
    await migrate(store);
    await store.execute(sql`INSERT INTO samples (name) SELECT 'm'`);
    await new Schema(store).mark("being_emptied");
    await migrate(store);
    expect(await selectRows(store, sql`SELECT name FROM samples`)).toEqual([]);
  });

  test("stay whole, and let nodes start, if the user may not drop them", async () => {
    const store = await open();
    await migrate(store);
    await store.execute(sql`INSERT INTO samples (name) SELECT 'm'`);
    const restricted = changed(store, {
      async execute(statement) {
        if (statement.text.includes("DROP TABLE")) throw new Error("Not enough privileges");
        return store.execute(statement);
      },
    });
    await expect(new Schema(restricted).empty()).rejects.toThrow(
      /Nothing was changed.*Not enough privileges/,
    );
    await migrate(restricted);
    expect(await selectRows(store, sql`SELECT name FROM samples`)).toEqual([{ name: "m" }]);
  });
});

describe("a replica that lags", () => {
  const table = defineTable<{ name: string }>({
    name: "samples",
    columns: { name: text },
    identity: ["name"],
  });

  test.for(["ReplicatedMergeTree", "SharedMergeTree"])("does not double the rows of a %s", async (engine) => {
    const store = await open();
    await migrate(store);
    const ledger = new Ledger(store, "log", 0);
    await ledger.claim(0, 5);
    // The first attempt's token is long forgotten, so only the rows can tell that it went through.
    await store.insert(blockOfRows(table, [{ name: "m" }]), "forgotten");

    const synced = new Set<string>();
    const lagging = changed(store, {
      async execute({ text }) {
        synced.add(/^SYSTEM SYNC REPLICA `(\w+)`/.exec(text)![1]);
      },
      async fetch(query, format) {
        if (query.text.includes("FROM `samples`") && !synced.has("samples")) return Buffer.alloc(0);
        const tables = sql`(SELECT * REPLACE (${engine} AS engine) FROM system.tables)`;
        return store.fetch(new Sql(query.text.replace("system.tables", tables.text)), format);
      },
    });
    const successor = new Ledger(lagging, "log", 0);
    await successor.insert(await successor.latest(), [blockOfRows(table, [{ name: "m" }])]);
    expect(await selectRows(store, sql`SELECT name FROM samples`)).toEqual([{ name: "m" }]);
    expect(synced).toContain("resend_keys");
  });

  test("is not read from behind ClickHouse Cloud's balancer, where each statement may reach another", async () => {
    const consistencies: (string | null)[] = [];
    const cloud = await startHttpServer((request, response) => {
      consistencies.push(new URL(request.url!, cloud.url).searchParams.get("select_sequential_consistency"));
      response.end('{"has_database":1,"is_shared":1}\n');
    });
    onTestFinished(cloud.stop);
    await selectRows(await open(cloud.url), sql`SELECT 1`);
    expect(consistencies.at(-1)).toBe("1");

    const setting = sql`SELECT getSetting('select_sequential_consistency') AS value`;
    expect(await selectRows(await open(), setting)).toEqual([{ value: 0 }]);
  });
});

describe("an error in the middle of a result", () => {
  async function read(store: Store, query: Sql, pauseMillis = 0) {
    const rows: unknown[] = [];
    for await (const some of streamRows(store, query)) {
      for (const row of some) rows.push(row);
      await sleep(pauseMillis);
    }
    return rows;
  }

  test.for([0, 3])("is the error that it is, for a reader who pauses %i ms", async (pauseMillis) => {
    const query = sql`SELECT number, throwIf(number = 150000, 'Memory limit exceeded', toInt32(241)) AS failed
      FROM numbers(200000) SETTINGS allow_custom_error_code_in_throwif = 1, max_block_size = 10000`;
    await expect(read(await open(), query, pauseMillis)).rejects.toMatchObject({
      code: "query_too_costly",
      message: expect.stringContaining("Memory limit exceeded"),
    });
  });

  const rows = '{"n":1}\n'.repeat(20_000);
  const timeout =
    "Code: 159. DB::Exception: Timeout exceeded: elapsed 61 s. (TIMEOUT_EXCEEDED) (version 24.8.4.13)";

  /** A server that answers every query with `body`, after the one that opens the store. */
  async function answering(body: string, ending: "whole" | "cut") {
    const server = await startHttpServer(async (request, response) => {
      if ((await textOf(request)).includes("system.databases"))
        response.end('{"has_database":1,"is_shared":0}\n');
      else response.write(body, () => (ending === "cut" ? response.socket!.end() : response.end()));
    });
    onTestFinished(server.stop);
    return open(server.url);
  }

  test.for([
    ["after a marker, and cuts the connection", `__exception__\r\n${timeout}\n`, "cut"],
    ["as plain text in half a row", `{"n":${timeout}\n`, "whole"],
    ["as a row", `${JSON.stringify({ exception: timeout })}\n`, "whole"],
  ] as const)("is found where an older server writes it %s", async ([, end, ending]) => {
    await expect(read(await answering(rows + end, ending), sql`SELECT n`)).rejects.toMatchObject({
      code: "query_too_costly",
      message: expect.stringContaining("Timeout exceeded"),
    });
  });

  test("is not made up from a user's text that looks like one", async () => {
    const logged = `\r\n__exception__\r\n${timeout}\n`;
    expect(await read(await open(), sql`SELECT ${logged} AS body`)).toEqual([{ body: logged }]);
    const older = await answering(`${JSON.stringify({ body: timeout })}\n`, "whole");
    expect(await read(older, sql`SELECT body`)).toEqual([{ body: timeout }]);
  });

  test("is an outage if the connection is cut without one", async () => {
    await expect(read(await answering(rows, "cut"), sql`SELECT n`)).rejects.toMatchObject({
      code: "store_unavailable",
    });
  });
});
