import { z } from "zod";
import type { Platform } from "../../platform/platform.js";
import { sql, type Sql } from "../../platform/store/sql.js";
import { selectRows, type StoreReader } from "../../platform/store/store.js";
import { CupelError } from "../../schemas/common/errors.js";
import { limits } from "../../schemas/common/limits.js";
import { durationSchema } from "../../schemas/common/ranges.js";
import {
  DAY,
  formatTime,
  HOUR,
  MILLISECOND,
  MINUTE,
  roundInterval,
  type Micros,
} from "../../schemas/common/time.js";
import { eventFiltersSchema, selectEvents, type EventSelection } from "./selection.js";
import { eventTagValue } from "./tag-condition.js";

const MAX_GROUP_KEYS = 16;
const MAX_AUTOMATIC_INTERVALS = 100;

export const eventCountsSchema = eventFiltersSchema.extend({
  group_by: z
    .array(z.string().max(limits.tagKeyLength))
    .max(MAX_GROUP_KEYS)
    .default([])
    .describe("`severity`, `name`, or the keys of tags and attributes."),
  interval: z
    .union(
      [z.literal("auto"), durationSchema({ minute: MINUTE, hour: HOUR, day: DAY })],
      'but must be auto, minute, hour, day or a duration such as "15m"',
    )
    .optional(),
});

interface CountRow {
  values: string[];
  start: Micros;
  events: number;
}

/** The shortest round interval that cuts the range, or else the events' own span, into few enough parts. */
async function automaticInterval(store: StoreReader, selection: EventSelection): Promise<Micros> {
  const { source, matching } = selection;
  let { from, to } = selection.range;
  if (from === undefined || to === undefined) {
    const [{ first, last }] = await selectRows<{ first: Micros; last: Micros }>(
      store,
      sql`SELECT min(time) AS first, max(time) AS last FROM ${source} WHERE ${matching}`,
    );
    [from, to] = [from ?? first, to ?? last];
  }
  return roundInterval((to - from) / MAX_AUTOMATIC_INTERVALS);
}

export async function countEvents(
  platform: Platform,
  tenant: string,
  query: z.output<typeof eventCountsSchema>,
): Promise<object> {
  const { store } = platform;
  const keys = query.group_by;
  const selection = await selectEvents(platform, tenant, query, keys);
  const interval = query.interval === "auto" ? await automaticInterval(store, selection) : query.interval;
  const valueOf = (key: string): Sql => {
    if (key === "severity") return sql`severity`;
    return key === "name" ? sql`name` : eventTagValue(key, selection.experiments);
  };
  const start = interval === undefined ? sql`toInt64(0)` : sql`time - positiveModulo(time, ${interval})`;
  const rows = await selectRows<CountRow>(
    store,
    sql`SELECT ${keys.map(valueOf)} AS values, ${start} AS start, count() AS events
        FROM ${selection.source} WHERE ${selection.matching}
        GROUP BY values, start HAVING events > 0 ORDER BY values, start LIMIT ${limits.resultRows + 1}`,
  );
  if (rows.length > limits.resultRows) {
    const message = `There are over ${limits.resultRows} counts. Group by fewer keys, or use a longer interval.`;
    throw new CupelError("result_too_large", message);
  }
  return {
    rows: rows.map(({ values, start, events }) => ({
      group: Object.fromEntries(keys.map((key, index) => [key, values[index]])),
      ...(interval !== undefined && { timestamp: formatTime(start) }),
      count: events,
    })),
    ...(interval !== undefined && { interval_ms: interval / MILLISECOND }),
  };
}
