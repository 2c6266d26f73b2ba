// Stores Cupel's own metrics as a Prometheus that scraped `/metrics` would.
import { setTimeout as sleep } from "node:timers/promises";
import type { Platform } from "../../platform/platform.js";
import { seriesKey, type Tags } from "../../schemas/metrics/series.js";
import { parseFloatText } from "./engine/format.js";

const SAMPLE_LINE = /^([a-zA-Z_:][\w:]*)(?:\{(.*)\})? (\S+)/gm;
const LABEL = /(\w+)="((?:[^"\\]|\\.)*)"/g;

export interface SelfScrape {
  tenant: string;
  instance: string;
  seconds: number;
}

function readLabels(text: string): Tags {
  const unescape = (value: string): string =>
    value.replace(/\\(.)/g, (_escape, character: string) => (character === "n" ? "\n" : character));
  return new Map([...text.matchAll(LABEL)].map(([, name, value]) => [name, unescape(value)]));
}

async function scrapeOnce({ telemetry, intake }: Platform, { tenant, instance }: SelfScrape): Promise<void> {
  const text = await telemetry.scrape();
  const batch = intake.newBatch(tenant);
  for (const [, name, labels = "", value] of `${text}\nup 1`.matchAll(SAMPLE_LINE)) {
    const tags = readLabels(labels).set("job", "cupel").set("instance", instance);
    batch.addSample(seriesKey(name, "untyped", tags), batch.receivedAt, parseFloatText(value) ?? NaN);
  }
  await intake.write(batch);
}

export async function scrapeUntil(
  signal: AbortSignal,
  platform: Platform,
  scrape: SelfScrape,
): Promise<void> {
  while (!signal.aborted) {
    await sleep(scrape.seconds * 1000, undefined, { signal }).catch(() => undefined);
    if (signal.aborted) return;
    await scrapeOnce(platform, scrape).catch((error) => platform.logger.error("A self-scrape failed", error));
  }
}
