import { hostname } from "node:os";
import type { Feature } from "./feature.js";

export const prometheus: Feature = async ({ config, platform, shutdown }) => {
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
  return [];
};
