import { afterAll, beforeAll, expect, test } from "vitest";
import { openEmbeddedStore } from "../../../platform/store/embedded.js";
import { Schema } from "../../../platform/store/migrate.js";
import { addColumn, addIndex, type Migration } from "../../../platform/store/migrations/migration.js";
import { sql } from "../../../platform/store/sql.js";
import { selectRows, type Store } from "../../../platform/store/store.js";
import { scratchFolder } from "../../support/processes.js";

const first: Migration = {
  version: 1,
  name: "notes",
  tables: [{ name: "notes", columns: "id UInt8, text String", engine: "MergeTree", orderBy: "id" }],
};
const second: Migration = {
  version: 2,
  name: "searchable notes",
  tables: [],
  changes: [
    addColumn("notes", "stars", "Int8 DEFAULT -1"),
    addColumn("notes", "folded", "String MATERIALIZED lower(text) CODEC(ZSTD(1))"),
    addIndex("notes", "by_word", "folded TYPE tokenbf_v1(256, 2, 0) GRANULARITY 1"),
  ],
};

const folder = scratchFolder();
let store: Store;
beforeAll(async () => {
  store = await openEmbeddedStore(folder.path);
});
afterAll(async () => {
  await store.close();
  folder.remove();
});

test("a migration adds columns and an index to stored rows, may be repeated, and outlives a replay", async () => {
  const found = () =>
    selectRows(store, sql`SELECT id, stars, folded FROM notes WHERE hasToken(folded, 'old')`);
  const note = sql`INSERT INTO notes (id, text) SELECT 1, 'An OLD note'`;
  const expected = [{ id: 1, stars: -1, folded: "an old note" }];
  await new Schema(store, undefined, [first]).migrate();
  await store.execute(note);

  const schema = new Schema(store, undefined, [first, second]);
  await schema.migrate();
  expect(await found()).toEqual(expected);
  const built = sql`SELECT marks_bytes > 0 AS built FROM system.data_skipping_indices WHERE name = 'by_word'`;
  await expect.poll(() => selectRows(store, built), { timeout: 20_000 }).toEqual([{ built: 1 }]);

  await store.execute(sql`DELETE FROM migrations WHERE version = 2`);
  await schema.migrate();
  expect(await found()).toEqual(expected);

  await schema.empty();
  expect(await found()).toEqual([]);
  await store.execute(note);
  expect(await found()).toEqual(expected);
});
