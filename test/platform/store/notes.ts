// Two small migrations, of which the second changes the table that the first makes.
import { addColumn, addIndex, type Migration } from "../../../platform/store/migrations/migration.js";

const erasedWith = { holdsNoData: "It is only for tests." };

export const notes: Migration = {
  version: 1,
  name: "notes",
  tables: [
    { name: "notes", erasedWith, columns: "id UInt8, text String", engine: "MergeTree", orderBy: "id" },
  ],
};

export const searchableNotes: Migration = {
  version: 2,
  name: "searchable notes",
  tables: [
    { name: "words", erasedWith, columns: "word String", engine: "ReplacingMergeTree", orderBy: "word" },
  ],
  changes: [
    addColumn("notes", "stars", "Int8 DEFAULT -1"),
    addColumn("notes", "folded", "String MATERIALIZED lower(text) CODEC(ZSTD(1))"),
    addIndex("notes", "by_word", "folded TYPE tokenbf_v1(256, 2, 0) GRANULARITY 1"),
  ],
};
