import { randomUUID } from "node:crypto";
import { existsSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { messageOf } from "../../../schemas/common/errors.js";
import { replaceFile } from "../../process/durable-files.js";
import { Turns } from "../../process/turns.js";
import type { Positions } from "../log.js";

export const STATE_FILE = "state.json";

export interface SavedState {
  identity: string;
  bookmarks: Record<string, [partition: number, offset: number][]>;
}

/** What the embedded log keeps besides records. */
export class LogState {
  readonly #saving = new Turns();

  private constructor(
    private readonly path: string,
    private saved: SavedState,
  ) {}

  /** `first` is for a folder that has no state yet. */
  static async open(folder: string, first?: SavedState): Promise<LogState> {
    const path = join(folder, STATE_FILE);
    if (!existsSync(path))
      await replaceFile(path, JSON.stringify(first ?? { identity: randomUUID(), bookmarks: {} }));
    try {
      return new LogState(path, JSON.parse(await readFile(path, "utf8")) as SavedState);
    } catch (cause) {
      throw new Error(`Cannot read ${path}: ${messageOf(cause)}. Restore it from a backup.`, { cause });
    }
  }

  get identity(): string {
    return this.saved.identity;
  }

  bookmark(name: string): Positions {
    const { bookmarks } = this.saved;
    return new Map(Object.hasOwn(bookmarks, name) ? bookmarks[name] : []);
  }

  saveBookmark(name: string, positions: Positions): Promise<void> {
    const pairs = [...positions];
    return this.#saving.take(async () => {
      const changed = { ...this.saved, bookmarks: { ...this.saved.bookmarks, [name]: pairs } };
      const text = JSON.stringify(changed);
      if (text !== JSON.stringify(this.saved)) await replaceFile(this.path, text);
      this.saved = changed;
    });
  }

  /** Waits for what is being saved. */
  close(): Promise<void> {
    return this.#saving.take(async () => undefined);
  }
}
