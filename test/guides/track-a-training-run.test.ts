import { expect } from "vitest";
import { launchBrowser, settled } from "../support/browser.js";
import { test } from "../support/fixtures.js";
import { Guide } from "../support/guides.js";
import { hasProgram } from "../support/prerequisites.js";

const canRun = ["python3", "curl", "chromium"].every((program) => hasProgram(program));

test.skipIf(!canRun)(
  "the guide's runs end as it says, and the console draws their bands",
  async ({ server, onTestFinished }) => {
    const printed = await new Guide("docs/guides/track-a-training-run.md", { server }).follow();

    const { rows } = JSON.parse(printed.slice(printed.indexOf('{"rows"'), printed.lastIndexOf("}") + 1));
    expect(rows).toHaveLength(6);
    for (const { group, last } of rows) {
      if (group.run_id.startsWith("lr0.05-")) expect(last).toBeCloseTo(0.01, 2);
      else expect(last).toBeGreaterThan(0.05);
    }

    const browser = await launchBrowser();
    onTestFinished(() => browser.close());
    const page = await browser.newPage();
    await page.goto(`${server.url}/#/runs`);
    await settled(page);
    await page.getByLabel("Metric", { exact: true }).selectOption("val_loss");
    await page.getByLabel("Bands across seeds").click();
    await page.getByRole("img", { name: /^val_loss: 2 lines/ }).waitFor();
    await settled(page);
    await page.getByRole("link", { name: "lr0.05-seed1" }).click();
    await page.getByText("checkpoints/199.pt").first().waitFor();
  },
);
