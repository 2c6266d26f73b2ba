import { execFileSync } from "node:child_process";
import { AxeBuilder } from "@axe-core/playwright";
import { chromium, type Page } from "playwright-core";

export function launchBrowser() {
  return chromium.launch({
    executablePath: execFileSync("sh", ["-c", "command -v chromium"], { encoding: "utf8" }).trim(),
    args: [
      "--disable-gpu",
      "--disable-quic",
      "--no-first-run",
      "--disable-background-networking",
      "--disable-component-update",
      "--disable-sync",
    ],
  });
}

/** Waits until the console has drawn a page and nothing on it is loading. */
export async function settled(page: Page) {
  await page.evaluate(() => new Promise(requestAnimationFrame));
  await page.locator("main:has(h1):not(:has([aria-busy=true]))").waitFor();
}

/** Serious violations of accessibility, and a page that is wider than its window. */
export async function accessibilityFaults(page: Page) {
  await settled(page);
  // The legacy mode needs no second page, which halves the time. There are no frames for it to miss.
  const { violations } = await new AxeBuilder({ page })
    .setLegacyMode()
    .options({ resultTypes: ["violations"] })
    .analyze();
  const serious = violations.filter(({ impact }) => impact === "serious" || impact === "critical");
  const faults = serious.map(({ id, nodes }) => `${id}: ${nodes[0].html}`);
  const overflow = await page.evaluate(() => document.documentElement.scrollWidth - innerWidth);
  return overflow > 0 ? [...faults, `${overflow} pixels too wide`] : faults;
}

/** Where the first line reaches highest, as shares of the plot's width and height, read from the canvas' pixels. */
export function peakOfChart(page: Page) {
  return page.locator(".uplot").evaluate((chart) => {
    const canvas = chart.querySelector("canvas")!;
    const { offsetLeft, offsetTop, offsetWidth, offsetHeight } = chart.querySelector<HTMLElement>(".u-over")!;
    const { data, width } = canvas.getContext("2d")!.getImageData(0, 0, canvas.width, canvas.height);
    for (let pixel = 0; pixel < data.length / 4; pixel++) {
      const [red, , blue, alpha] = data.subarray(4 * pixel, 4 * pixel + 4);
      if (alpha < 100 || blue - red < 120) continue;
      return {
        across: ((pixel % width) - offsetLeft) / offsetWidth,
        up: 1 - (Math.floor(pixel / width) - offsetTop) / offsetHeight,
      };
    }
    throw new Error("The chart has no blue line.");
  });
}
