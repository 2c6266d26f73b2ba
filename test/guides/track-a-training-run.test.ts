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
    await page.getByRole("button", { name: "Group" }).click();
    await page.getByRole("button", { name: "By all but the seed" }).click();
    await page.getByRole("img", { name: /^val_loss: 2 lines/ }).waitFor();
    await page.goto(`${server.url}/#/run/lr0.05-seed1?tab=overview`);
    await page.getByText("checkpoints/199.pt").first().waitFor();
  },
);
