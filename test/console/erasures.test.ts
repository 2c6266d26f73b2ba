import { expect, onTestFinished } from "vitest";
import { accessibilityFaults, launchBrowser } from "../support/browser.js";
import { test } from "../support/fixtures.js";
import { hasProgram } from "../support/prerequisites.js";
import { sendSpans, traceId } from "../support/spans.js";

test.skipIf(!hasProgram("chromium"))(
  "a trace's button counts what would go, and erases on a second click",
  async ({ server }) => {
    const spans = [
      { trace: 1, id: 1 },
      { trace: 1, id: 2, parent: 1 },
      { trace: 2, id: 3 },
    ];
    await sendSpans(server, "app", spans);
    const browser = await launchBrowser();
    onTestFinished(() => browser.close());
    const page = await (await browser.newContext({ viewport: { width: 1024, height: 768 } })).newPage();
    await page.goto(`${server.url}/#/trace/${traceId(1)}`);
    await page.getByRole("link", { name: "Erase…" }).click();
    await expect.poll(() => page.locator(".figures dt:text-is('Spans') + dd").textContent()).toBe("2");
    expect(await accessibilityFaults(page)).toEqual([]);
    expect((await server.get("/api/v1/traces")).traces).toHaveLength(2);

    await page.getByRole("button", { name: "Erase for good" }).click();
    await page.getByText("Nothing is selected").waitFor();
    await page.getByRole("table", { name: "Erasures" }).getByText("anonymous").waitFor();
    expect((await server.get("/api/v1/traces")).traces).toMatchObject([{ trace_id: traceId(2) }]);

    await page.getByLabel("Tag or attribute").fill("service.name");
    await page.getByLabel("Its value").fill("app");
    await page.getByLabel("Its value").press("Enter");
    await expect.poll(() => page.locator(".figures dt:text-is('Spans') + dd").textContent()).toBe("1");
  },
);
