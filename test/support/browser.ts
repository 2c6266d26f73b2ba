import { execFileSync } from "node:child_process";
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
