import type { AddressInfo } from "node:net";
import type { FastifyInstance } from "fastify";
import { Receiver } from "../ingest/receiving/receiver.js";
import { createApp } from "../platform/http/app.js";
import { BodyBudget } from "../platform/http/body-budget.js";
import { openApiDocument } from "../platform/http/openapi.js";
import { route, type Route } from "../platform/http/route.js";
import type { Logger } from "../platform/process/logger.js";
import { withDeadline } from "../platform/process/waiting.js";
import { MetricQueries } from "../query/metrics/aggregate.js";
import { messageOf } from "../schemas/common/errors.js";
import type { Services } from "./features/feature.js";
import { features } from "./features/index.js";
import { checkExposure, openAccess, openSeriesLimit, warnOfIdleRateLimits } from "./open-access.js";
import { openPlatform } from "./open-platform.js";
import { QueryThread } from "./queries/thread.js";
import { readTls } from "./settings/access.js";
import type { ServeConfig } from "./settings/serve.js";
import type { Shutdown } from "./shutdown.js";
import { version } from "./version.js";

const DRAIN_MILLIS = 15_000;

function checkRoles({ roles, kafka, clickhouse }: ServeConfig): void {
  if (new Set(roles).size === 3 || (kafka !== undefined && clickhouse !== undefined)) return;
  throw new Error(
    "Separate roles must share a log and a store. Add --kafka and --clickhouse, or leave out --roles.",
  );
}

function otherRoutesHint({ roles }: ServeConfig): string | undefined {
  const elsewhere: string[] = [];
  if (!roles.includes("ingest")) elsewhere.push('data goes to a node with the role "ingest"');
  if (!roles.includes("query")) elsewhere.push('queries and the console are at a node with the role "query"');
  if (elsewhere.length === 0) return undefined;
  return `This node runs with --roles ${roles.join(",")}: ${elsewhere.join(", and ")}. /openapi.json lists its own routes.`;
}

function openApiRoute(routes: Route[]): Route {
  let document: object | undefined;
  return route({
    method: "GET",
    path: "/openapi.json",
    scope: "public",
    summary: "This API, described in OpenAPI 3.1",
    handle: () => (document ??= openApiDocument(routes, version)),
  });
}

async function listen(app: FastifyInstance, { host, port, tlsCert }: ServeConfig): Promise<string> {
  try {
    await app.listen({ host, port });
  } catch (cause) {
    const isTaken = (cause as NodeJS.ErrnoException).code === "EADDRINUSE";
    const message = isTaken
      ? `Port ${port} on ${host} is already in use. Stop what is using it, or choose another with --port.`
      : `Cannot listen on ${host}:${port}: ${messageOf(cause)}. Check --host and --port.`;
    throw new Error(message, { cause });
  }
  const scheme = tlsCert === undefined ? "http" : "https";
  return `${scheme}://${host.includes(":") ? `[${host}]` : host}:${(app.server.address() as AddressInfo).port}`;
}

/** Lets requests in flight finish, for a while. */
async function drain(app: FastifyInstance): Promise<void> {
  // A connection that falls idle after closing has begun would otherwise be kept alive.
  const sweeper = setInterval(() => app.server.closeIdleConnections(), 100);
  await withDeadline(app.close(), DRAIN_MILLIS, () => void app.server.closeAllConnections());
  clearInterval(sweeper);
}

/** Starts everything that the configured roles need, and gives the address that it listens on. */
export async function startServer(config: ServeConfig, logger: Logger, shutdown: Shutdown): Promise<string> {
  checkRoles(config);
  checkExposure(config);
  const tls = readTls(config);
  const platform = await openPlatform(config, logger, shutdown);
  const access = await openAccess(platform, config);
  const bodies = new BodyBudget(config.maxInflightBytes);
  const draining = new AbortController();
  const announcements: (() => void)[] = [];
  const services: Services = {
    config,
    platform,
    gate: async (visitor) => (await access.admit(visitor)).tenant,
    access,
    bodies,
    receiver: new Receiver(platform, openSeriesLimit(platform, config)),
    metrics: new MetricQueries(platform),
    queries: new QueryThread(platform, config),
    shutdown,
    draining: draining.signal,
    has: (role) => config.roles.includes(role),
    manages: config.roles.includes("ingest") || config.roles.includes("query"),
    onListening: (step) => void announcements.push(step),
  };
  shutdown.add(() => services.receiver.close());
  shutdown.add(() => services.queries.close());

  const routes: Route[] = [];
  for (const feature of features) routes.push(...(await feature(services)));
  routes.push(openApiRoute(routes));
  warnOfIdleRateLimits(config, routes, logger);

  const { telemetry } = platform;
  const app = createApp({
    routes,
    otherRoutesHint: otherRoutesHint(config),
    access,
    bodies,
    tls,
    allowedOrigins: config.allowedOrigins,
    maxBodyBytes: config.maxBodyBytes,
    storeHeld: () => platform.progress.storeHeld(),
    caveats: () => platform.gaps.caveats(),
    telemetry,
    logger,
  });
  shutdown.add(() => drain(app));
  shutdown.add(() => draining.abort());
  const url = await listen(app, config);
  for (const announce of announcements) announce();
  return url;
}
