import { z } from "zod";
import { route, type Route } from "../../platform/http/route.js";
import type { Platform } from "../../platform/platform.js";
import { allOf, sql, type Sql } from "../../platform/store/sql.js";
import { selectRows, type Store } from "../../platform/store/store.js";
import { CupelError, quote } from "../../schemas/common/errors.js";
import { readCursor, toPage } from "../../schemas/common/pages.js";
import { resolveRange } from "../../schemas/common/ranges.js";
import {
  EXCEPTIONS_PER_SESSION,
  sessionDetailSchema,
  sessionsQuerySchema,
  sessionsReplySchema,
} from "../../schemas/tinker.js";
import type { Session, SessionDetail, SessionsQuery, SessionsReply } from "../../schemas/tinker.js";
import { formatTime, SECOND, type Micros } from "../../schemas/common/time.js";
import { pausedSeconds, type QueueChange } from "./pauses.js";

interface SessionRow extends Pick<
  Session,
  "session_id" | "event_count" | "exception_count" | "user_error_count" | "run_ids"
> {
  any_platform: string;
  any_version: string;
  started: Micros;
  updated: Micros;
  ends: [time: Micros, seconds: number][];
  changes: QueueChange[];
}

function selectSessions(store: Store, where: Sql, having: Sql, limit: number): Promise<SessionRow[]> {
  return selectRows<SessionRow>(
    store,
    sql`SELECT session_id, max(platform) AS any_platform, max(sdk_version) AS any_version,
               min(time) AS started, max(time) AS updated, count() AS event_count,
               countIf(kind = 'exception') AS exception_count, countIf(kind = 'user_error') AS user_error_count,
               arraySlice(arraySort(groupUniqArrayIf(run_id, run_id != '')), 1, 100) AS run_ids,
               arraySort(groupArrayIf((time, seconds), kind = 'end')) AS ends,
               arraySort(groupArrayIf((time, arrival, request_id, queue_state), queue_state != '')) AS changes
        FROM session_events WHERE ${where} GROUP BY session_id HAVING ${having}
        ORDER BY started DESC, session_id DESC LIMIT ${limit}`,
  );
}

function toSession({
  any_platform,
  any_version,
  started,
  updated,
  ends,
  changes,
  ...counts
}: SessionRow): Session {
  const [ended, reportedSeconds = -1] = ends.at(-1) ?? [];
  return {
    ...counts,
    platform: any_platform || null,
    sdk_version: any_version || null,
    started_at: formatTime(started),
    updated_at: formatTime(updated),
    ended_at: ended === undefined ? null : formatTime(ended),
    duration_seconds: reportedSeconds >= 0 ? reportedSeconds : (updated - started) / SECOND,
    paused_seconds: pausedSeconds(changes, updated),
  };
}

/** A range keeps the sessions that overlap it. */
async function listSessions(
  { store, clock }: Platform,
  tenant: string,
  query: SessionsQuery,
): Promise<SessionsReply> {
  const { from, to } = resolveRange(query, clock.now());
  const after = readCursor(query.cursor, z.tuple([z.int(), z.string()]));
  const having = allOf([
    from !== undefined && sql`updated >= ${from}`,
    to !== undefined && sql`started < ${to}`,
    after && sql`(started, session_id) < (${after[0]}, ${after[1]})`,
  ]);
  const rows = await selectSessions(store, sql`tenant = ${tenant}`, having, query.limit + 1);
  const { items, next_cursor } = toPage(rows, query.limit, (row) => [row.started, row.session_id]);
  return { sessions: items.map(toSession), next_cursor };
}

type ExceptionRow = Omit<SessionDetail["exceptions"][number], "timestamp"> & { time: Micros };

async function getSession(store: Store, tenant: string, id: string): Promise<SessionDetail> {
  const chosen = sql`tenant = ${tenant} AND session_id = ${id}`;
  const [row] = await selectSessions(store, chosen, sql`true`, 1);
  if (row === undefined) {
    throw new CupelError("not_found", `There is no session ${quote(id)}. GET /api/v1/sessions lists them.`);
  }
  const exceptions = await selectRows<ExceptionRow>(
    store,
    sql`SELECT time, severity, error_type, error_message FROM session_events
        WHERE ${chosen} AND kind IN ('exception', 'user_error')
        ORDER BY time DESC, arrival DESC LIMIT ${EXCEPTIONS_PER_SESSION}`,
  );
  return {
    ...toSession(row),
    exceptions: exceptions.map(({ time, ...exception }) => ({ timestamp: formatTime(time), ...exception })),
  };
}

export function sessionRoutes(platform: Platform): Route[] {
  return [
    route({
      method: "GET",
      path: "/api/v1/sessions",
      scope: "read",
      summary: "List reporting sessions, newest first",
      query: sessionsQuerySchema,
      response: sessionsReplySchema,
      handle: ({ tenant, query }) => listSessions(platform, tenant, query),
    }),
    route({
      method: "GET",
      path: "/api/v1/sessions/:session_id",
      scope: "read",
      summary: "Give a reporting session, with its exceptions",
      query: z.strictObject({}),
      response: sessionDetailSchema,
      handle: ({ tenant, params }) => getSession(platform.store, tenant, params.session_id),
    }),
  ];
}
