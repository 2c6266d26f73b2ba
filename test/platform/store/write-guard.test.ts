import { truncateSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { openEmbeddedStore } from "../../../platform/store/embedded.js";
import { sql } from "../../../platform/store/sql.js";
import { selectRows } from "../../../platform/store/store.js";
import { WriteGuard } from "../../../platform/store/write-guard.js";
import { test } from "../../support/fixtures.js";

test("a part that a full disk cut short is dropped before the next insert, and whole ones stay", async ({
  folder,
}) => {
  const store = await openEmbeddedStore(folder);
  const guard = new WriteGuard(store, join(folder, "probe"));
  await store.execute(sql`CREATE TABLE numbers (value UInt64) ENGINE = MergeTree ORDER BY value`);
  await store.execute(sql`SYSTEM STOP MERGES numbers`);
  const insert = (value: number) => store.execute(sql`INSERT INTO numbers SELECT ${value}`);

  await guard.around(() => insert(1));
  const cutShort = guard.around(async () => {
    await insert(10);
    const [{ path }] = await selectRows<{ path: string }>(
      store,
      sql`SELECT path FROM system.parts WHERE name = 'all_2_2_0'`,
    );
    truncateSync(join(path, "data.bin"), 5);
    throw new Error("no space left");
  });
  await expect(cutShort).rejects.toThrow("no space left");
  await guard.around(() => insert(100));
  expect(await selectRows(store, sql`SELECT sum(value) AS total FROM numbers`)).toEqual([{ total: 101 }]);
  await store.close();
});
