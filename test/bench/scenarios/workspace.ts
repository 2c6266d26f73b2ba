import assert from "node:assert/strict";
import type { Browser } from "playwright-core";
import type { Api } from "../../support/api.js";
import { launchBrowser } from "../../support/browser.js";
import { startCupel } from "../../support/cupel.js";
import { hasProgram } from "../../support/prerequisites.js";
import { median, medianMillis, millisOf, using, type Bench } from "../bench.js";
import { post, untilQueryable } from "../load.js";
import { events, samplesOfStep, sweep } from "../sweep.js";

const SHORT_RUN = 4;
const SEARCH = "filter=params.layers = 2 AND metrics.metric_3 > 0&order_by=metrics.metric_1 DESC";

async function measurePages(bench: Bench, cupel: Api, runs: number, firstFreeStep: number) {
  const page = async () => {
    const found = (await cupel.get(`/api/v1/runs?${SEARCH}&limit=50`)).runs;
    const values = found.map(({ metrics }) => metrics.metric_1.last);
    assert.equal(found.length, Math.min(50, Math.ceil(runs / 4)));
    assert.deepEqual(
      values,
      values.toSorted((left, right) => right - left),
    );
  };
  const measure = `A filtered and sorted page of ${runs} runs`;
  const repeats = bench.sized(15, 2);
  bench.report(`${measure}, the first time`, await millisOf(page), "ms");
  bench.report(measure, await medianMillis(repeats, page), "ms", { atMost: 200 });
  bench.report("Their overview", await medianMillis(repeats, () => cupel.get("/api/v1/run-overview")), "ms");

  let step = firstFreeStep;
  for (const live of [bench.sized(100), bench.sized(1000, 2)]) {
    const times = [];
    for (; times.length < repeats; step++) {
      await cupel.send(
        Array.from({ length: live }, (_, back) => samplesOfStep(runs - 1 - back, step)).flat(),
      );
      times.push(await millisOf(page));
    }
    bench.report(`${measure}, ${live} just logged`, median(times), "ms", { atMost: 200 });
  }
}

/** The time from the navigation, with an empty cache, until every chart on the screen is painted. */
async function firstScreen(browser: Browser, url: string, lines: number) {
  const page = await browser.newPage({ viewport: { width: 1440, height: 900 } });
  await page.goto(url, { waitUntil: "commit" });
  const painted = await page.waitForFunction(() => {
    const seen = [...document.querySelectorAll(".panel")].filter(
      (panel) => panel.getBoundingClientRect().top < innerHeight,
    );
    return seen.length > 0 && seen.every((panel) => panel.querySelector("canvas")) && performance.now();
  });
  const millis = (await painted.jsonValue()) as number;
  assert.match(
    (await page.locator(".chart [role=img]").first().getAttribute("aria-label"))!,
    new RegExp(`: ${lines} lines`),
  );
  await page.close();
  return millis;
}

async function measureCharts(bench: Bench, cupel: Api, drawn: number, steps: number) {
  const chosen = Array.from({ length: drawn }, (_, run) => `run=run-${run}`).join("&");
  const browser = await launchBrowser();
  try {
    const millis = await bench.medians(async () => ({
      shown: await firstScreen(browser, `${cupel.url}/#/runs?${chosen}`, drawn),
    }));
    bench.report(`The first screen of charts for ${drawn} runs of ${steps} steps`, millis.shown, "ms", {
      atMost: 1000,
    });
  } finally {
    await browser.close();
  }
}

export async function run(bench: Bench) {
  const [runs, drawn, steps] = [bench.sized(10_000, 8), bench.sized(50, 2), bench.sized(1000, 5)];
  await using(startCupel(), async (cupel) => {
    await post(
      cupel,
      events,
      sweep(runs, (place) => (place < drawn ? steps : SHORT_RUN)),
    );
    await untilQueryable(cupel);
    await measurePages(bench, cupel, runs, steps);
    if (hasProgram("chromium")) await measureCharts(bench, cupel, drawn, steps);
  });
}
