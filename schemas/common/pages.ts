import { z } from "zod";
import { CupelError } from "./errors.js";
import { limits } from "./limits.js";

export const pageFields = {
  limit: z.int().min(1).max(limits.pageSize).default(1000),
  cursor: z.string().max(65_536).optional().describe("The `next_cursor` of the page before."),
};

export interface Page<Item> {
  items: Item[];
  next_cursor: string | null;
}

/** A cursor is the sort key of the last item on a page. */
export function readCursor<Key extends z.ZodType>(
  cursor: string | undefined,
  key: Key,
): z.output<Key> | undefined {
  if (cursor === undefined || cursor === "") return undefined;
  try {
    return key.parse(JSON.parse(Buffer.from(cursor, "base64url").toString()));
  } catch (cause) {
    const message = '"cursor" is not one that this route gave out. Pass "next_cursor" unchanged.';
    throw new CupelError("invalid_request", message, { cause });
  }
}

export function cursorOf(key: unknown): string {
  return Buffer.from(JSON.stringify(key)).toString("base64url");
}

/** Makes a page from up to `limit + 1` rows: the extra one only shows that there are more. */
export function toPage<Item>(rows: Item[], limit: number, keyOf: (item: Item) => unknown): Page<Item> {
  const items = rows.slice(0, limit);
  if (rows.length <= limit) return { items, next_cursor: null };
  return { items, next_cursor: cursorOf(keyOf(items[limit - 1])) };
}

/** Pages through a list that is already in memory, in order of id. */
export function pageById<Item>(
  all: Item[],
  { limit, cursor }: { limit: number; cursor?: string },
  idOf: (item: Item) => string,
): Page<Item> {
  const after = readCursor(cursor, z.string());
  const rest = all.filter((item) => after === undefined || idOf(item) > after);
  rest.sort((left, right) => (idOf(left) < idOf(right) ? -1 : 1));
  return toPage(rest, limit, idOf);
}
