// What Tinker and Tinkex reporters send, and the reporting sessions that it makes.
import { z } from "zod";
import { severitySchema } from "./events.js";
import { isJsonObject, type JsonObject } from "./common/json.js";
import { limits } from "./common/limits.js";
import { pageFields } from "./common/pages.js";
import { rangeFields, timeSchema } from "./common/ranges.js";

const id = z.string().max(limits.idLength);
const label = id.nullish().catch(undefined);

/** Lenient, since a reporter sends a refused batch again for ever. */
export const reporterBatchSchema = z.object({
  session_id: label,
  process_uuid: label,
  platform: label,
  sdk_version: label,
  events: z.array(z.unknown()),
});

const common = {
  event_id: id.min(1),
  event_session_index: z.int().nullish(),
  severity: severitySchema.nullish(),
  timestamp: timeSchema,
};

export const reporterEventSchema = z.discriminatedUnion("event", [
  z.object({ ...common, event: z.literal("SESSION_START") }),
  z.object({ ...common, event: z.literal("SESSION_END"), duration: z.string().nullish() }),
  z.object({
    ...common,
    event: z.literal("GENERIC_EVENT"),
    event_name: z.string().min(1).max(limits.nameLength),
    event_data: z.custom<JsonObject>(isJsonObject, "but must be an object").nullish(),
  }),
  z.object({
    ...common,
    event: z.literal("UNHANDLED_EXCEPTION"),
    error_type: z.string(),
    error_message: z.string(),
    traceback: z.string().nullish(),
  }),
]);

export const EXCEPTIONS_PER_SESSION = 1000;

export const sessionsQuerySchema = z.strictObject({ ...rangeFields, ...pageFields });

const sessionSchema = z.object({
  session_id: z.string(),
  platform: z.string().nullable(),
  sdk_version: z.string().nullable(),
  started_at: z.string(),
  updated_at: z.string(),
  ended_at: z.string().nullable(),
  duration_seconds: z.number().describe("As the reporter gave it, or else from its first event to its last."),
  event_count: z.int(),
  exception_count: z.int(),
  user_error_count: z.int(),
  paused_seconds: z.object({ rate_limit: z.number(), capacity: z.number(), total: z.number() }),
  run_ids: z.array(z.string()).describe("Up to 100."),
});

export const sessionsReplySchema = z.object({
  sessions: z.array(sessionSchema),
  next_cursor: z.string().nullable(),
});

export const sessionDetailSchema = sessionSchema.extend({
  exceptions: z
    .array(
      z.object({
        timestamp: z.string(),
        severity: z.string(),
        error_type: z.string(),
        error_message: z.string(),
      }),
    )
    .describe("Newest first, user errors among them."),
});

export type ReporterBatch = z.output<typeof reporterBatchSchema>;
export type ReporterEvent = z.output<typeof reporterEventSchema>;
export type SessionsQuery = z.output<typeof sessionsQuerySchema>;
export type Session = z.output<typeof sessionSchema>;
export type SessionsReply = z.output<typeof sessionsReplySchema>;
export type SessionDetail = z.output<typeof sessionDetailSchema>;
