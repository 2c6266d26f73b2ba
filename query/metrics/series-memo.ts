import { LRUCache } from "lru-cache";
import type { Platform } from "../../platform/platform.js";
import type { Sql } from "../../platform/store/sql.js";
import { selectRows } from "../../platform/store/store.js";
import { seriesTable } from "../../platform/store/tables.js";

/** Roughly, the series that all kept answers may cover between them. */
const MAX_SERIES = 300_000;

/** Answers to queries on the `series` table. On the embedded store they are kept until a series is added. */
export class SeriesMemo {
  readonly #answers = new LRUCache<string, object>({ maxSize: MAX_SERIES, ttl: 60_000 });
  #version = 0;

  constructor(private readonly platform: Platform) {
    platform.progress.on("commit", ({ tables }) => {
      if (tables.has(seriesTable.name)) this.#forget();
    });
    platform.progress.on("deleted", () => this.#forget());
  }

  #forget(): void {
    this.#version++;
    this.#answers.clear();
  }

  /** On a shared store, other processes add series without this one hearing of it. */
  get keepsAnswers(): boolean {
    return this.platform.store.kind === "embedded";
  }

  /** Callers share the answer, so they must not change it. `seriesIn` is for rows that list several. */
  async read<Row, Answer extends object>(
    query: Sql,
    convert: (rows: Row[]) => Answer,
    seriesIn: (row: Row) => number = () => 1,
  ): Promise<Answer> {
    const kept = this.#answers.get(query.text);
    if (kept !== undefined) return kept as Answer;
    const version = this.#version;
    const rows = await selectRows<Row>(this.platform.store, query);
    const answer = convert(rows);
    if (this.keepsAnswers && version === this.#version) {
      const size = rows.reduce((total, row) => total + seriesIn(row), Math.ceil(query.text.length / 100));
      this.#answers.set(query.text, answer, { size });
    }
    return answer;
  }
}

const memos = new WeakMap<Platform, SeriesMemo>();

export function seriesMemoOf(platform: Platform): SeriesMemo {
  if (!memos.has(platform)) memos.set(platform, new SeriesMemo(platform));
  return memos.get(platform)!;
}
