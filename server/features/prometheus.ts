import { hostname } from "node:os";
import { prometheusRoutes } from "../../query/prometheus/routes.js";
import { promqlOf } from "../../query/prometheus/service.js";
import { version } from "../version.js";
import type { Feature } from "./feature.js";

export const prometheus: Feature = async ({ config, platform, shutdown, has }) => {
  if (config.selfScrapeSeconds !== undefined) {
    const { scrapeUntil } = await import("../../query/prometheus/self-scrape.js");
    const stopped = new AbortController();
    const scraping = scrapeUntil(stopped.signal, platform, {
      tenant: config.selfScrapeTenant,
      instance: `${hostname()}:${config.port}`,
      seconds: config.selfScrapeSeconds,
    });
    shutdown.add(() => {
      stopped.abort();
      return scraping;
    });
  }
  return has("query") ? prometheusRoutes(promqlOf(platform, config), version) : [];
};
