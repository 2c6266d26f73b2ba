import { AxeBuilder } from "@axe-core/playwright";
import { expect } from "vitest";
import { launchBrowser, settled } from "../support/browser.js";
import { test } from "../support/fixtures.js";
import { sendLogs, type LogLine } from "../support/logs.js";
import { hasProgram } from "../support/prerequisites.js";

const NOON = Date.UTC(2026, 0, 2, 12) / 1000;

/** Three lines a minute for half an hour. Every tenth is an error. */
const lines = Array.from({ length: 90 }, (_, index): LogLine => {
  const hasFailed = index % 10 === 0;
  return {
    at: NOON + 20 * index,
    body: hasFailed ? `payment ${index} failed: <b>declined</b>\n  at charge` : `order ${index} taken`,
    severity: hasFailed ? 17 : 9,
    attributes: { "user.id": `u${index % 3}` },
    scope: { name: "checkout" },
    resource: { "service.name": index < 60 ? "shop" : "mail", "k8s.pod.name": `pod-${index % 2}` },
  };
});

test.skipIf(!hasProgram("chromium"))(
  "the Events page shows lines and their volume, and filters by a click",
  async ({ server, onTestFinished }) => {
    await sendLogs(server, lines);
    const browser = await launchBrowser();
    onTestFinished(() => browser.close());
    const page = await (await browser.newContext({ timezoneId: "UTC" })).newPage();
    const button = (name: string | RegExp) => page.getByRole("button", { name, exact: true }).first();
    const expectVolume = async (legend: string) => {
      await expect
        .poll(() => page.locator(".volume .legend").textContent(), { timeout: 20_000 })
        .toBe(legend);
      await settled(page);
    };

    await page.goto(`${server.url}/#/events`);
    await expectVolume(" error 9 info 81");
    await button("shop").click();
    await expectVolume(" error 6 info 54");

    await page.getByText("payment 50 failed: <b>declined</b>").click();
    await button("k8s.pod.name = pod-0").waitFor();
    const { violations } = await new AxeBuilder({ page }).setLegacyMode().analyze();
    expect(violations.filter(({ impact }) => impact === "serious" || impact === "critical")).toEqual([]);
    await button("k8s.pod.name = pod-0").click();
    await expectVolume(" error 6 info 24");

    await page.getByText("order 58 taken").click();
    await button("Leave out user.id = u1").click();
    await expectVolume(" error 4 info 16");

    await button(/12:00:00: 1 error$/).click();
    await expectVolume(" error 1");
    await expect
      .poll(() => page.locator("tbody tr").allInnerTexts())
      .toEqual([expect.stringContaining("payment 0 failed")]);
    await button(/^Remove One bar/).click();
    await button("Remove user.id ≠ u1").click();
    await expectVolume(" error 6 info 24");
  },
);
