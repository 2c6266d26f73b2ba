import { z } from "zod";
import { route, type Route } from "../../platform/http/route.js";
import type { Platform } from "../../platform/platform.js";
import { pageFields, readCursor, toPage } from "../../schemas/common/pages.js";
import {
  erasureNotFound,
  ERASURES,
  erasureSchema,
  erasuresReplySchema,
  shownErasure,
} from "../../schemas/erasures.js";
import type { StoredErasure } from "../../schemas/erasures.js";

export function erasureReadRoutes({ documents }: Platform): Route[] {
  const reading = { method: "GET", scope: "read" } as const;
  return [
    route({
      ...reading,
      path: "/api/v1/erasures",
      summary: "List erasures, newest first",
      query: z.strictObject(pageFields),
      response: erasuresReplySchema,
      async handle({ tenant, query: { limit, cursor } }) {
        // An id begins with its time.
        const before = readCursor(cursor, z.string());
        const all = (await documents.list<StoredErasure>(tenant, ERASURES)).reverse();
        const rest = all.filter(({ id }) => before === undefined || id < before);
        const { items, next_cursor } = toPage(rest, limit, ({ id }) => id);
        return { erasures: items.map(({ body }) => shownErasure(body)), next_cursor };
      },
    }),
    route({
      ...reading,
      path: "/api/v1/erasures/:id",
      summary: "Show an erasure",
      response: erasureSchema,
      async handle({ tenant, params: { id } }) {
        const found = await documents.get<StoredErasure>(tenant, ERASURES, id);
        if (found === undefined) throw erasureNotFound(id);
        return shownErasure(found.body);
      },
    }),
  ];
}
