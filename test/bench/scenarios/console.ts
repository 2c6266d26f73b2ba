import assert from "node:assert/strict";
import type { Browser } from "playwright-core";
import { launchBrowser, peakOfChart } from "../../support/browser.js";
import { startCupel } from "../../support/cupel.js";
import { hasProgram } from "../../support/prerequisites.js";
import { median, using, type Bench } from "../bench.js";
import { untilQueryable } from "../load.js";

const START = Date.UTC(2026, 0, 1);
const STEPS_A_REQUEST = 20_000;
const SPIKE = 99;

/** One visit with an empty cache: the time from the navigation until the chart is painted, and the bytes fetched. */
async function visit(browser: Browser, url: string, spikeAt?: number) {
  const page = await browser.newPage({ viewport: { width: 1024, height: 768 } });
  await page.goto(url, { waitUntil: "commit" });
  const painted = await page.waitForFunction(
    () => document.querySelector(".uplot canvas") && performance.now(),
  );
  const millis = (await painted.jsonValue())!;
  if (spikeAt !== undefined) {
    const { across, up } = await peakOfChart(page);
    assert(Math.abs(across - spikeAt) < 0.01 && up > 0.8, "The spike is not on the canvas.");
  }
  const sizes = await page.evaluate(() =>
    performance.getEntries().map((entry) => (entry as PerformanceResourceTiming).transferSize ?? 0),
  );
  await page.close();
  return { millis, bytes: sizes.reduce((total, size) => total + size) };
}

export async function run(bench: Bench) {
  if (!hasProgram("chromium")) return;
  const steps = bench.sized(1_000_000, 2000);
  const spike = Math.floor(steps / 3);
  await using(startCupel(), async (cupel) => {
    for (let from = 0; from < steps; from += STEPS_A_REQUEST) {
      const samples = Array.from({ length: Math.min(STEPS_A_REQUEST, steps - from) }, (_, offset) => {
        const step = from + offset;
        const value = step === spike ? SPIKE : 3 - (2 * step) / steps + Math.sin(step) / 5;
        return { name: "loss", run_id: "long", step, value, timestamp: START + step };
      });
      await cupel.call("POST", "/api/v1/events", samples);
    }
    await untilQueryable(cupel);

    const browser = await launchBrowser();
    try {
      const { bytes } = await visit(browser, cupel.url);
      bench.report("The first page, with its data", bytes / 1000, "kB", { atMost: 300 });
      const times = [];
      while (times.length < bench.sized(5))
        times.push((await visit(browser, `${cupel.url}/#/runs`, spike / steps)).millis);
      bench.report(`Open Runs and draw ${steps} steps, with a one-step spike`, median(times), "ms", {
        atMost: 1000,
      });
    } finally {
      await browser.close();
    }
  });
}
