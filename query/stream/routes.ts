import { route, type Route } from "../../platform/http/route.js";
import type { Platform } from "../../platform/platform.js";
import { CupelError, messageOf } from "../../schemas/common/errors.js";
import { Cursor } from "./cursor.js";
import { ItemFilter, streamQuerySchema } from "./items.js";
import { LiveStream, type Follow } from "./live-stream.js";

export interface StreamOptions {
  follow: Follow;
  maxStreams: number;
  stallSeconds: number;
  draining: AbortSignal;
}

const headers = {
  "content-type": "text/event-stream; charset=utf-8",
  "cache-control": "no-store",
  // Stops nginx from holding events back.
  "x-accel-buffering": "no",
};

export function streamRoutes({ log, telemetry, logger }: Platform, options: StreamOptions): Route[] {
  const { follow, maxStreams, stallSeconds, draining } = options;
  const open = new Set<LiveStream>();
  telemetry.gauge("cupel_open_streams", "Live streams that are open.", () => [{ value: open.size }]);
  draining.addEventListener("abort", () => open.forEach((stream) => stream.end()));

  function checkRoom(): void {
    if (draining.aborted) throw new CupelError("overloaded", "This server is stopping. Connect again.");
    if (open.size < maxStreams) return;
    const message = `${maxStreams} streams are open already. Close one, or raise --max-streams.`;
    throw new CupelError("rate_limited", message, { retryAfterSeconds: 5 });
  }

  const stream = route({
    method: "GET",
    path: "/api/v1/stream",
    scope: "read",
    summary: "Follow samples, events and alerts as server-sent events",
    query: streamQuerySchema,
    async handle({ tenant, query, request, reply }) {
      const lastEventId = (request.headers["last-event-id"] as string | undefined) || query.last_event_id;
      const cursor = await Cursor.open(log, lastEventId);
      checkRoom();
      const drop = (): void => void reply.raw.destroy();
      const live = new LiveStream({
        tenant,
        cursor,
        filter: new ItemFilter(query),
        stallMillis: stallSeconds * 1000,
        drop,
      });
      open.add(live);
      reply.raw.once("close", () => live.end());
      if (request.raw.socket.destroyed) live.end();
      void live
        .run(follow)
        .catch((error) => logger.warn(`A stream ended early: ${messageOf(error)}`))
        .finally(() => open.delete(live));
      reply.headers(headers);
      return live.body;
    },
  });
  return [stream];
}
