import type { FastifyRequest } from "fastify";
import { searchParamsOf, standardError } from "../platform/http/app.js";
import { readFlag } from "../platform/http/query-string.js";
import { route, send, type Reply, type Route } from "../platform/http/route.js";
import type { Intake } from "../platform/flow/intake.js";
import type { Positions } from "../platform/log/log.js";
import { CupelError, quote } from "../schemas/common/errors.js";
import { eventsBodySchema, ingestReplySchema } from "../schemas/events.js";
import { jsonEvents } from "./events/protocol.js";
import type { Envelope, Protocol, Tally } from "./receiving/protocol.js";
import { protocols } from "./protocols.js";
import type { Receiver } from "./receiving/receiver.js";

function envelopeOf(
  path: string,
  request: FastifyRequest,
  query: URLSearchParams,
  maxBodyBytes: number,
): Envelope {
  const headers = request.headers as Envelope["headers"];
  const mediaType = (headers["content-type"] ?? "").split(";", 1)[0].trim().toLowerCase();
  return { path, mediaType, headers, query: Object.fromEntries(query), maxBodyBytes };
}

function wantsToWait(searchParams: URLSearchParams): boolean {
  const text = searchParams.get("wait") ?? "false";
  const wait = readFlag(text);
  if (wait === undefined)
    throw new CupelError("invalid_request", `"wait" is ${quote(text)}, but must be true or false.`);
  return wait;
}

/** A wait that runs out is a 202 and not an error: the data is durable, and a retry could double it. */
export async function onceQueryable(
  intake: Intake,
  tenant: string,
  positions: Positions,
  reply: Reply,
): Promise<Reply> {
  try {
    await intake.waitUntilQueryable(tenant, positions);
    return reply;
  } catch {
    return reply.status < 300 ? { ...reply, status: 202 } : reply;
  }
}

function seriesLimitReply({ accepted, rejected, errors }: Tally): Reply {
  const details = { accepted, rejected, errors };
  return standardError(new CupelError("series_limit", errors.at(-1)!.message, { details }));
}

function protocolRoute(protocol: Protocol, path: string, receiver: Receiver, intake: Intake): Route {
  const isOwn = protocol === jsonEvents;
  return route({
    method: "POST",
    path,
    scope: "write",
    summary: protocol.summary,
    accepts: { mediaTypes: protocol.mediaTypes, schema: isOwn ? eventsBodySchema : undefined },
    response: isOwn ? ingestReplySchema : undefined,
    async handle({ tenant, request, reply, searchParams, readBody, maxBodyBytes }) {
      const wait = wantsToWait(searchParams);
      const envelope = envelopeOf(path, request, searchParams, maxBodyBytes);
      const receipt = await receiver.receive(protocol, tenant, await readBody(), envelope);
      const { tally, positions, isOverSeriesLimit } = receipt;
      const isAllOverLimit = isOwn && isOverSeriesLimit && tally.accepted === 0;
      const answer = isAllOverLimit ? seriesLimitReply(tally) : protocol.reply(tally, envelope);
      return send(reply, wait ? await onceQueryable(intake, tenant, positions, answer) : answer);
    },
    replyError:
      protocol.replyError &&
      ((error, request) =>
        protocol.replyError?.(error, envelopeOf(path, request, searchParamsOf(request), 0)) ??
        standardError(error)),
  });
}

export function ingestRoutes(receiver: Receiver, intake: Intake): Route[] {
  return protocols.flatMap((protocol) =>
    protocol.routes.map((path) => protocolRoute(protocol, path, receiver, intake)),
  );
}
