import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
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

  async function countStreamed(query: Sql, afterRows = () => {}) {
    let count = 0;
    for await (const rows of streamRows(store, query)) {
      count += rows.length;
      afterRows();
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
    // Only the reader moves the clock, so a store that happens to be slow is not charged either.
    vi.useFakeTimers({ toFake: ["performance"] });
    onTestFinished(() => void vi.useRealTimers());
    const inManyPieces = sql`SELECT number FROM numbers(100000) SETTINGS max_block_size = 10000`;
    expect(await countStreamed(inManyPieces, () => void vi.advanceTimersByTime(1200))).toBe(100_000);
  });
});
