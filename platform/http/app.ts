import fastify, { type FastifyInstance, type FastifyReply, type FastifyRequest } from "fastify";
import { CupelError, messageOf } from "../../schemas/common/errors.js";
import { limits } from "../../schemas/common/limits.js";
import { validate } from "../../schemas/common/validation.js";
import type { Access } from "../access/access.js";
import type { Logger } from "../process/logger.js";
import type { Telemetry } from "../process/telemetry.js";
import type { BodyBudget } from "./body-budget.js";
import { readBody } from "./body.js";
import { CAVEAT_HEADER, withCaveats } from "./caveats.js";
import { allowOrigins } from "./cors.js";
import { beginDownload, isDownload } from "./download.js";
import { parseJsonBody } from "./json-text.js";
import { fromQueryString } from "./query-string.js";
import { send, type Reply, type Route } from "./route.js";

export interface AppOptions {
  routes: Route[];
  /** For a node that lacks some routes: a sentence that says where they are. */
  otherRoutesHint?: string;
  access: Access;
  bodies: BodyBudget;
  allowedOrigins?: string[];
  tls?: { cert: Buffer; key: Buffer };
  maxBodyBytes: number;
  /** Resolves once the store has what the processors have kept back. */
  storeHeld(): Promise<void>;
  /** What every answer to a read must say at present. */
  caveats(): Promise<string[]>;
  telemetry: Telemetry;
  logger: Logger;
}

/** Bodies that are parsed on the event loop. Data comes through the ingest routes, which allow far more. */
const JSON_BODY_BYTES = 8 * 1024 * 1024;

export function standardError({ status, code, message, details }: CupelError): Reply {
  return { status, body: { error: { code, message }, ...details } };
}

function asCupelError(error: unknown, route: Route | undefined): CupelError {
  if (error instanceof CupelError) return error;
  const { statusCode } = error as { statusCode?: number };
  if (statusCode === 415)
    return new CupelError("unsupported_media_type", "The Content-Type header is malformed.");
  if (statusCode !== undefined && statusCode < 500)
    return new CupelError("invalid_request", messageOf(error));
  // Senders drop their data on a 500, and keep it on a 503.
  const code = route?.scope === "write" ? "log_unavailable" : "internal";
  return new CupelError(code, `Cupel failed unexpectedly: ${messageOf(error)}`, { cause: error });
}

export function searchParamsOf(request: FastifyRequest): URLSearchParams {
  const mark = request.url.indexOf("?");
  return new URLSearchParams(mark === -1 ? undefined : request.url.slice(mark + 1));
}

async function answer(
  route: Route,
  options: AppOptions,
  request: FastifyRequest,
  reply: FastifyReply,
): Promise<unknown> {
  const { access, bodies, maxBodyBytes } = options;
  const { path, scope } = route;
  const searchParams = searchParamsOf(request);
  const caller = await access.admit({ headers: request.headers, path, searchParams, scope });
  let endRead: (() => void) | undefined;
  if (scope === "read") {
    // Besides its own use, a header set this early makes Node keep the later ones where `OpenReads` can see them.
    reply.raw.setHeader("x-content-type-options", "nosniff");
    endRead = access.reads?.begin(caller, reply.raw);
  }
  const lease = bodies.lease();
  try {
    const query = route.query && validate(route.query, fromQueryString(searchParams, route.query));
    const jsonBytes =
      route.body && (await readBody(request.raw, Math.min(maxBodyBytes, JSON_BODY_BYTES), lease));
    const body = route.body && validate(route.body, parseJsonBody(jsonBytes!));
    if ((scope === "read" || scope === "manage") && !route.skipsHeldWrites) await options.storeHeld();
    const caveats = scope === "read" ? await options.caveats() : [];
    if (caveats.length > 0) reply.raw.setHeader(CAVEAT_HEADER, caveats.join(" "));
    reply.code(route.status ?? 200);
    const result = await route.handle({
      tenant: caller.tenant,
      caller,
      params: request.params as Record<string, string>,
      query,
      body,
      searchParams,
      readBody: () => readBody(request.raw, maxBodyBytes, lease),
      maxBodyBytes,
      request,
      reply,
    });
    return withCaveats(result, caveats, reply) ?? reply.send();
  } finally {
    lease.release();
    endRead?.();
  }
}

export function createApp(options: AppOptions): FastifyInstance {
  const { routes, telemetry, logger } = options;
  const requests = telemetry.counter("cupel_http_requests", "HTTP requests, by route and status.");
  const failures = telemetry.counter("cupel_http_errors", "HTTP requests that failed, by error code.");
  const durations = telemetry.timer("cupel_http_request_duration_seconds", "Time to answer an HTTP request.");

  const fail = (
    thrown: unknown,
    request: FastifyRequest,
    reply: FastifyReply,
    route?: Route,
  ): FastifyReply => {
    const error = asCupelError(thrown, route);
    const isUnexpected = error.code === "internal" || (error !== thrown && error.status >= 500);
    if (isUnexpected) logger.error(`${request.method} ${route?.path} failed`, thrown);
    failures.add(1, { code: error.code });
    // Not Basic: a browser would remember the password, and send it along with any other page's requests.
    if (error.status === 401) reply.header("www-authenticate", 'Bearer realm="cupel"');
    if (error.retryAfterSeconds !== undefined) reply.header("retry-after", error.retryAfterSeconds);
    reply.removeHeader("content-type").removeHeader("content-disposition");
    return send(reply, route?.replyError?.(error, request) ?? standardError(error));
  };

  const breakOff = (thrown: unknown, route: Route): unknown => {
    const error = asCupelError(thrown, route);
    logger.warn(`${route.method} ${route.path} broke off: ${error.message}`);
    failures.add(1, { code: error.code });
    return standardError(error).body;
  };

  const app = fastify({
    https: options.tls ?? null,
    routerOptions: {
      ignoreTrailingSlash: true,
      maxParamLength: limits.nameLength * 12,
      querystringParser: () => ({}),
    },
    frameworkErrors: (error, request, reply) => void fail(error, request, reply),
    // While it drains, Cupel still answers on open connections, and closes each after its reply.
    return503OnClosing: false,
  });
  if (options.allowedOrigins !== undefined) allowOrigins(app, options.allowedOrigins);
  // Bodies stay unread until the gate has passed the request, and each route reads its own.
  app.removeAllContentTypeParsers();
  app.addContentTypeParser("*", (_request, _body, done) => done(null));
  // InfluxDB's Go client sends this header empty, which Fastify would refuse.
  app.addHook("onRequest", ({ raw: { headers } }, _reply, done) => {
    if (headers["content-type"] === "") delete headers["content-type"];
    done();
  });

  for (const route of routes) {
    app.route({
      method: route.method,
      url: route.path,
      handler: (request, reply) => answer(route, options, request, reply),
      errorHandler: (error, request, reply) => void fail(error, request, reply, route),
      onSend: (_request, reply, payload, done) => {
        if (!isDownload(payload, reply)) return done(null, payload);
        beginDownload(payload, reply.raw, (error) => breakOff(error, route)).then(
          (body) => done(null, body),
          // A client that has left is no failure.
          (error) => (reply.raw.destroyed ? done(null, "") : done(error)),
        );
      },
      onResponse: (_request, reply, done) => {
        requests.add(1, { route: route.path, status: String(reply.statusCode) });
        durations.record(reply.elapsedTime / 1000, { route: route.path });
        done();
      },
    });
  }
  app.setNotFoundHandler((request, reply) => {
    const path = request.url.split("?")[0];
    const hint = options.otherRoutesHint ?? "/openapi.json lists the routes.";
    const message = `There is no route ${request.method} ${path}. ${hint}`;
    return fail(new CupelError("not_found", message), request, reply);
  });
  return app;
}
