import { readFile } from "node:fs/promises";
import type { Browser, Page } from "playwright-core";
import { afterAll, afterEach, beforeAll, describe, expect, test } from "vitest";
import { event, sample } from "../query/runs/story.js";
import type { Api } from "../support/api.js";
import { accessibilityFaults, launchBrowser, settled } from "../support/browser.js";
import { startCupel, type Cupel } from "../support/cupel.js";
import { hasProgram } from "../support/prerequisites.js";

const PIXEL = Buffer.from(
  "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mP8z8BQDwAEhQGAhKmMIQAAAABJRU5ErkJggg==",
  "base64",
);

/** Two learning rates with three seeds. The loss falls from 10 to 1, 1.1 and 1.2, or to 4, 4.1 and 4.2. */
const sweep = [0.1, 0.5].flatMap((lr, slow) =>
  [0, 1, 2].flatMap((seed) => {
    const id = `lr${lr}-s${seed}`;
    const environment = { git_commit: "abc123", packages: { torch: "2.9" } };
    return [
      event(id, "run.start", 0, { config: { lr, seed, model: "tiny" }, environment }),
      ...[10, 8, 6, 5, 1 + 3 * slow + seed / 10].flatMap((loss, index) => [
        sample(id, "train/loss", loss, 10 * index),
        sample(id, "train/tokens", 1000 * index, 10 * index),
        sample(id, "system/cpu_percent", 50 + index, undefined, index),
        ...Array.from({ length: 12 }, (_, layer) => sample(id, `weights/layer_${layer}`, index, 10 * index)),
      ]),
    ];
  }),
);

let browser: Browser;
let server: Cupel;
let cupel: Api;
let page: Page;
const errors: string[] = [];

const button = (name: string | RegExp) => page.getByRole("button", { name, exact: true });
const link = (name: string) => page.getByRole("link", { name, exact: true });
const field = (label: string) => page.getByLabel(label, { exact: true });
const chart = (description: string | RegExp) => page.getByRole("img", { name: description });
const panel = (name: string) =>
  page.locator(".panel", { has: page.getByRole("heading", { name, exact: true }) });
const see = (text: string | RegExp) => page.locator("main").getByText(text).first().waitFor();
const eventually = <Value>(read: () => Promise<Value>) => expect.poll(read, { timeout: 60_000 });
const listed = () => page.locator(".run-name a").allTextContents();

async function open(fragment: string, tenant = "sweep") {
  await page.goto("about:blank");
  await page.goto(`${server.url}/?tenant=${tenant}#/${fragment}`);
  await settled(page);
}

async function enter(label: string, text: string) {
  await field(label).fill(text);
  await field(label).press("Enter");
}

async function saved(click: () => Promise<void>) {
  const [download] = await Promise.all([page.waitForEvent("download"), click()]);
  return readFile(await download.path());
}

async function drag(selector: string, from: [number, number], to: [number, number]) {
  const { x, y, width, height } = (await page.locator(selector).boundingBox())!;
  await page.mouse.move(x + from[0] * width, y + from[1] * height);
  await page.mouse.down();
  await page.mouse.move(x + to[0] * width, y + to[1] * height, { steps: 3 });
  await page.mouse.up();
}

describe.skipIf(!hasProgram("chromium"))("the Runs workspace in Chromium", () => {
  beforeAll(async () => {
    [browser, server] = await Promise.all([launchBrowser(), startCupel()]);
    cupel = server.newTenant("sweep");
    await cupel.send(sweep);
    page = await (await browser.newContext({ viewport: { width: 1100, height: 700 } })).newPage();
    page.setDefaultTimeout(60_000);
    page.on("console", (message) => message.type() === "error" && errors.push(message.text()));
    page.on("pageerror", (error) => errors.push(error.message));
  });
  afterAll(() => Promise.all([browser.close(), server.stop()]));
  afterEach(() => expect(errors.splice(0)).toEqual([]));

  test("charts load as they come into view, and share their cursor, zoom and axis", async () => {
    await open("runs");
    await chart("train/loss: 6 lines, from 1 to 10").waitFor();
    await expect
      .poll(() => page.locator(".section h2").allTextContents())
      .toEqual(["train 2", "weights 12", "system 1"]);
    await expect.poll(() => chart("weights/layer_11").count()).toBe(0);
    expect(await accessibilityFaults(page)).toEqual([]);

    await panel("train/loss").locator(".u-over").hover();
    await panel("train/tokens").getByText("Step 20").waitFor();
    await expect.poll(() => page.getByRole("tooltip").innerText()).toMatch(/lr0.1-s0\s+6/);
    await drag(".u-over >> nth=0", [0.2, 0.5], [0.55, 0.5]);
    await chart("train/tokens: 6 lines, from 1,000 to 2,000").waitFor();
    await field("X axis").selectOption("train/tokens");
    await enter("From", "3000");
    await chart("train/loss: 6 lines, from 1 to 5").waitFor();

    await panel("weights/layer_11").scrollIntoViewIfNeeded();
    await chart("weights/layer_11: 6 lines, from 3 to 4").waitFor();
    await field("Search metrics").fill("cpu");
    await eventually(() => page.locator(".panel h3").allTextContents()).toEqual(["system/cpu_percent"]);
  });

  test("a run keeps its colour, and a chart downloads in three formats", async () => {
    await open("runs?metric=train/loss");
    const color = () =>
      page.locator(".legend li", { hasText: "lr0.5-s2" }).locator(".swatch").getAttribute("style");
    const before = await color();
    await open("runs?metric=train/loss&run=lr0.5-s2&sort=-run_name");
    expect(await color()).toBe(before);

    const file = async (format: string) => {
      await button("Download train/loss").click();
      return saved(() => button(format).click());
    };
    expect(
      String(await file("CSV"))
        .split("\n")
        .slice(0, 2),
    ).toEqual(["run_id,run,step,train/loss,min,max", "lr0.5-s2,lr0.5-s2,0,10,10,10"]);
    expect(String(await file("SVG"))).toMatch(/^<svg .*<path .*>lr0.5-s2<\/text>/s);
    expect((await file("PNG")).subarray(0, 8)).toEqual(PIXEL.subarray(0, 8));
  });

  test("the table filters, sorts, groups and chooses columns, and the view is saved", async () => {
    await open("runs?tab=table");
    await button("Filter").click();
    await field("Field").selectOption("seed (setting)");
    await field("Test").selectOption(">");
    await enter("Value", "0");
    await see("4 of 4 runs");
    await button("train/loss").click();
    await eventually(listed).toEqual(["lr0.1-s1", "lr0.1-s2", "lr0.5-s1", "lr0.5-s2"]);
    await button("Columns").click();
    await field("model (setting)").click();
    await button("model").waitFor();
    await button("Group").click();
    await button("By all but the seed").click();
    await eventually(() => page.locator("tr.group").first().innerText()).toMatch(/lr=0.1\s+2\s+1.15/);
    expect(await accessibilityFaults(page)).toEqual([]);

    await link("Charts").click();
    await button("Views").click();
    await enter("Save this view as", "By rate");
    await see("Runs: By rate");
    await open("runs");
    await button("Views").click();
    await link("By rate").click();
    await chart("train/loss: 2 lines, from 1.15 to 10").waitFor();
    await button(/lr=0.5$/)
      .and(page.locator(".opener"))
      .click();
    await eventually(listed).toEqual(["lr0.5-s1", "lr0.5-s2"]);
  });

  test("a filter reaches past the newest thousand runs", async () => {
    await server
      .newTenant("many")
      .send(Array.from({ length: 1100 }, (_, run) => sample(`r${run}`, "loss", run, 0, run)));
    await open("runs?tab=table&filter=metrics.loss < 2", "many");
    expect(await listed()).toEqual(["r1", "r0"]);
  });

  test("Compare shows what differs, picks runs along an axis, and tests the difference", async () => {
    await open("runs?tab=compare");
    await expect
      .poll(() => page.getByRole("rowheader").allTextContents())
      .toEqual(["lr", "seed", "train/loss"]);
    await button("Is this difference real?").click();
    await see(/"lr=0.5" is significantly higher, and so worse/);
    expect(await accessibilityFaults(page)).toEqual([]);
    await page.locator(".parallel").scrollIntoViewIfNeeded();
    await drag(".grip >> nth=0", [0.5, 0.05], [0.5, 0.4]);
    await button("Choose only 3 runs").click();
    await see("3 of 6 runs");
    await expect.poll(() => page.getByRole("rowheader").allTextContents()).toEqual(["seed", "train/loss"]);
  });

  test("many runs are renamed, labelled, annotated, binned and brought back at once", async () => {
    const edited = server.newTenant("edited");
    await edited.send(
      ["a", "b", "c"].map((id, lr) => event(id, "run.start", lr, { config: { lr }, notes: id })),
    );
    await open("runs?tab=table&run=a&run=b", "edited");
    await button("Rename").click();
    await enter("Name", "{name}-{lr}");
    await eventually(listed).toEqual(["c", "b-1", "a-0"]);
    await button("Label").click();
    await enter("New label", "stage=final");
    await see("stage=final");
    await button("Notes").click();
    await page.locator("textarea").fill("Looks good");
    await button("Save the notes").click();
    await settled(page);
    await button("Move to the bin (2)").click();
    await eventually(listed).toEqual(["c"]);
    await button("Bin").click();
    await button("Bring back (2)").click();
    await see("No run matches");
    expect((await edited.get("/api/v1/runs")).runs).toMatchObject([
      { name: null, notes: "c" },
      { name: "b-1", notes: "b\nLooks good", labels: { stage: "final" } },
      { name: "a-0", notes: "a\nLooks good", labels: { stage: "final" } },
    ]);
  });

  test("a run's page has its abandoned steps, media, files, system metrics and environment", async () => {
    const id = "lr0.1-s0";
    const files = {
      "samples/step-00000010.png": PIXEL,
      "samples/step-00000020.png": PIXEL,
      "guesses/step-00000010.csv": 'input,label\n"a, ""b""\nc",cat\n',
      "report.html": "<b>bold</b>",
    };
    for (const [path, body] of Object.entries(files))
      await fetch(`${server.url}/api/v1/runs/${id}/artifacts/${path}`, {
        method: "PUT",
        headers: cupel.headers,
        body,
      });
    await cupel.send([
      event(id, "run.note", 1, { values: { story: "Once upon a time" } }, { step: 1 }),
      sample(id, "train/loss", 99, 50),
      event(id, "run.restore", 60, {}, { step: 40 }),
    ]);
    await open(`run/${id}`);
    await chart("train/loss: 1 line, from 1 to 10").waitFor();
    await field("Abandoned steps").click();
    await chart("train/loss: 1 line, from 1 to 99").waitFor();

    await link("Media").click();
    await chart("samples/step-00000020.png").waitFor();
    await field("Step of samples").press("ArrowLeft");
    await eventually(() =>
      chart("step-00000010.png").evaluate((image: HTMLImageElement) => image.naturalWidth),
    ).toBe(1);
    await eventually(() => page.getByRole("cell").allTextContents()).toEqual(['a, "b"\nc', "cat"]);
    await page.getByRole("heading", { name: "story" }).scrollIntoViewIfNeeded();
    await see("Once upon a time");
    expect(await accessibilityFaults(page)).toEqual([]);

    await link("Files").click();
    await link("report.html").click();
    await see("<b>bold</b>");
    expect(String(await saved(() => button("Download").click()))).toBe("<b>bold</b>");
    await link("System").click();
    await chart("system/cpu_percent: 1 line, from 50 to 54").waitFor();
    await link("Environment").click();
    for (const text of ["abc123", "torch"]) await see(text);
  });
});
