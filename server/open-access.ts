import { SeriesLimit } from "../ingest/series-limit/series-limit.js";
import { Access } from "../platform/access/access.js";
import { Tokens } from "../platform/access/tokens.js";
import type { Route } from "../platform/http/route.js";
import type { Logger } from "../platform/process/logger.js";
import type { Platform } from "../platform/platform.js";
import { deriveFromEvents } from "../processors/events/derive-metrics.js";
import { SECOND } from "../schemas/common/time.js";
import { isAuthOn } from "./settings/access.js";
import type { ServeConfig } from "./settings/serve.js";

const LOOPBACK = /^(localhost|::1|(::ffff:)?127(\.\d+){3})$/i;
const STRONG_SECRET_LENGTH = 32;

export function checkExposure(config: ServeConfig): void {
  if (isAuthOn(config) || config.allowUnauthenticated || LOOPBACK.test(config.host)) return;
  throw new Error(
    `With --host ${config.host} and auth off, anyone who can reach this machine could read and write. ` +
      "Set --admin-key, or accept that with --allow-unauthenticated.",
  );
}

export async function openAccess(platform: Platform, config: ServeConfig): Promise<Access> {
  const secrets = { "--admin-key": config.adminKey, "--jwt-secret": config.jwtSecret };
  for (const [flag, secret] of Object.entries(secrets)) {
    if (secret !== undefined && secret.length < STRONG_SECRET_LENGTH)
      platform.logger.warn(`${flag} is short enough to guess. Make one with: openssl rand -hex 32`);
  }
  return new Access(platform, { ...config, isAuthOn: isAuthOn(config), tokens: await Tokens.open(config) });
}

export function openSeriesLimit(platform: Platform, config: ServeConfig): SeriesLimit | undefined {
  const { maxSeries, seriesIdleSeconds } = config;
  if (maxSeries === undefined) return undefined;
  return new SeriesLimit(platform, { maxSeries, idle: seriesIdleSeconds * SECOND }, deriveFromEvents);
}

/** Only a warning, since nodes of different roles may share one file of settings. */
export function warnOfIdleRateLimits({ rateLimit = [] }: ServeConfig, routes: Route[], logger: Logger): void {
  for (const { path } of rateLimit) {
    if (path !== undefined && !routes.some((route) => route.path === path))
      logger.warn(`--rate-limit names ${path}, which is no route of this node. /openapi.json lists them.`);
  }
}
