import { rmSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { launchBrowser } from "../support/browser.js";
import { hasProgram } from "../support/prerequisites.js";
import { eventually } from "../support/processes.js";
import { Deployment } from "./deployment.js";

test.skipIf(!hasProgram("chromium"))(
  "a store that is rebuilt from a trimmed embedded log has a gap, which the console can acknowledge",
  async () => {
    const deployment = new Deployment();
    const trimming = await deployment.start("--log-retention", "1s");
    for (const value of [1, 2]) await trimming.send({ name: "m", value });
    await eventually(async () =>
      expect((await trimming.get("/api/v1/stats")).log).toMatchObject({ records: 0, lost_records: 0 }),
    );
    await trimming.stop();
    rmSync(join(deployment.folder.path, "store"), { recursive: true });

    const node = await deployment.start();
    await node.send({ name: "m", value: 4 });
    const query = { name: "m", aggregations: ["sum"] };
    expect(await node.query(query)).toMatchObject({ rows: [{ sum: 4 }], exact: false });

    const browser = await launchBrowser();
    onTestFinished(() => browser.close());
    const page = await browser.newPage();
    await page.goto(`${node.url}/#/health`);
    const button = page.getByRole("button", { name: "Acknowledge the loss" });
    await button.click();
    await button.waitFor({ state: "detached" });
    expect(await node.query(query)).toMatchObject({ rows: [{ sum: 4 }], exact: true });
    expect((await node.get("/api/v1/stats")).log).toMatchObject({ lost_records: 2, open_gaps: 0 });
  },
);
