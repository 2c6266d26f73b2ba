import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { openEmbeddedStore } from "../../../platform/store/embedded.js";
import { LimitedStore, withoutLimits } from "../../../platform/store/limited.js";
import { openServerStore } from "../../../platform/store/server.js";
import { sql, type Sql } from "../../../platform/store/sql.js";
import { selectRows, streamRows, type Store } from "../../../platform/store/store.js";
import { newDatabase, startClickHouse, type ClickHouse } from "../../support/clickhouse.js";
import { scratchFolder } from "../../support/processes.js";

const folder = scratchFolder();
let clickhouse: ClickHouse;
beforeAll(async () => void (clickhouse = await startClickHouse()));
afterAll(() => clickhouse.stop().then(folder.remove));

const tooCostly = { code: "query_too_costly" };
const slow = sql`SELECT sleepEachRow(0.1) FROM numbers(25) SETTINGS max_block_size = 1`;
const hungry = sql`SELECT uniqExact(number) AS count FROM numbers(3000000)`;

describe.each(["embedded", "server"])("reads of the %s store", (kind) => {
  let store: Store;
  beforeAll(async () => {
    const opening =
      kind === "embedded"
        ? openEmbeddedStore(folder.path)
        : openServerStore({ url: newDatabase(clickhouse) });
    store = new LimitedStore(await opening, { seconds: 1, bytes: 20_000_000 });
  });
  afterAll(() => store.close());

  async function countStreamed(query: Sql, pauseMillis = 0) {
    let count = 0;
    for await (const rows of streamRows(store, query)) {
      if (count === 0) await sleep(pauseMillis);
      count += rows.length;
    }
    return count;
  }

  test.each([
    ["time", slow],
    ["memory", hungry],
  ])("stop at the limit on %s, whole or streamed", async (_limit, query) => {
    await expect(selectRows(store, query)).rejects.toMatchObject(tooCostly);
    await expect(countStreamed(query)).rejects.toMatchObject(tooCostly);
  });

  test("are not limited when they are Cupel's own", async () => {
    expect(await selectRows(withoutLimits(store), hungry)).toEqual([{ count: 3_000_000 }]);
  });

  test("are not charged for a slow reader", async () => {
    expect(await countStreamed(sql`SELECT number FROM numbers(4) SETTINGS max_block_size = 1`, 1200)).toBe(4);
  });
});
