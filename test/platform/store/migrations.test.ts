import { afterAll, beforeAll, expect, test } from "vitest";
import { openEmbeddedStore } from "../../../platform/store/embedded.js";
import { Schema } from "../../../platform/store/migrate.js";
import { migrations } from "../../../platform/store/migrations/index.js";
import { sql } from "../../../platform/store/sql.js";
import { selectRows, type Store } from "../../../platform/store/store.js";
import { scratchFolder } from "../../support/processes.js";
import { notes, searchableNotes } from "./notes.js";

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
  await new Schema(store, undefined, [notes]).migrate();
  await store.execute(note);

  const schema = new Schema(store, undefined, [notes, searchableNotes]);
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

test("a table that is made new is the very one that the upgrades lead to, as a replica's must be", async () => {
  const definitions = () =>
    selectRows(
      store,
      sql`SELECT create_table_query FROM system.tables WHERE database = 'cupel' ORDER BY name`,
    );
  for (const known of [[notes, searchableNotes], migrations]) {
    await store.execute(sql`DROP TABLE IF EXISTS migrations SYNC`);
    await store.execute(sql`DROP TABLE IF EXISTS notes SYNC`);
    for (let count = 1; count <= known.length; count++)
      await new Schema(store, undefined, known.slice(0, count)).migrate();
    const upgraded = await definitions();
    await new Schema(store, undefined, known).empty();
    expect(await definitions()).toEqual(upgraded);
  }
});
