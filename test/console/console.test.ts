import { execFile } from "node:child_process";
import { readFile } from "node:fs/promises";
import { promisify } from "node:util";
import type { Browser, Page, Route } from "playwright-core";
import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, test } from "vitest";
import { ADMIN_KEY, issueKey } from "../support/access.js";
import { accessibilityFaults, launchBrowser, peakOfChart, settled } from "../support/browser.js";
import { runCupel, startCupel, type Cupel } from "../support/cupel.js";
import { hasProgram } from "../support/prerequisites.js";
import { eventually, projectRoot } from "../support/processes.js";

const DIVERGED = "demo-lr0.003-seed1";

let browser: Browser;
let server: Cupel;
let page: Page;
let errors: string[];
/** Errors that a test brings about, and that may come at any time until it ends. */
let provoked: RegExp | undefined;

async function open(fragment: string, tenant?: string) {
  await page.goto(`${server.url}/${tenant ? `?tenant=${tenant}` : ""}#/${fragment}`);
  await settled(page);
}

async function expectAccessible() {
  expect(await accessibilityFaults(page)).toEqual([]);
}

const button = (name: string) => page.getByRole("button", { name, exact: true });
const link = (name: string) => page.getByRole("link", { name, exact: true });
const field = (label: string) => page.getByLabel(label, { exact: true });
const rows = (table: string) => page.getByRole("table", { name: table, exact: true }).locator("tbody tr");
const see = (text: string | RegExp) =>
  page.locator("main").getByText(text).filter({ visible: true }).first().waitFor();
const seeChart = (description: string | RegExp) => page.getByRole("img", { name: description }).waitFor();

async function takeError(part: string) {
  await eventually(() => expect(errors).toEqual([expect.stringContaining(part)]));
  errors.length = 0;
}

async function enter(label: string, text: string) {
  await field(label).fill(text);
  await field(label).press("Enter");
}

async function dragOverChart(from: number, to: number) {
  const { x, y, width } = (await page.locator(".u-over").boundingBox())!;
  await page.mouse.move(x + from * width, y + 50);
  await page.mouse.down();
  await page.mouse.move(x + to * width, y + 50, { steps: 3 });
  await page.mouse.up();
}

async function runInShell(command: string) {
  return (await promisify(execFile)("sh", ["-c", command], { cwd: projectRoot })).stdout;
}

describe.skipIf(!hasProgram("chromium"))("the console in Chromium", () => {
  beforeAll(async () => void (browser = await launchBrowser()));
  afterAll(() => browser.close());

  beforeEach(async () => {
    const context = await browser.newContext({
      viewport: { width: 1024, height: 768 },
      permissions: ["clipboard-read", "clipboard-write"],
    });
    page = await context.newPage();
    page.setDefaultTimeout(60_000);
    errors = [];
    provoked = undefined;
    page.on("console", (message) => message.type() === "error" && errors.push(message.text()));
    page.on("pageerror", (error) => errors.push(error.message));
    page.on(
      "request",
      (request) => request.url().includes(server.url) || errors.push(`Fetched ${request.url()}`),
    );
  });

  afterEach(async () => {
    const seen = errors.filter((error) => !provoked?.test(error));
    await page.context().close();
    expect(seen).toEqual([]);
  });

  describe("with auth off", () => {
    beforeAll(async () => {
      server = await startCupel();
      expect((await runCupel(["demo", "--url", server.url])).code).toBe(0);
    });
    afterAll(() => server.stop());

    test("the first page lists metrics and charts one, in under 300 kB", async () => {
      await open("");
      await seeChart(/^loss: 10 lines/);
      await expectAccessible();
      const sizes = await page.evaluate(() =>
        performance.getEntries().map((entry) => (entry as PerformanceResourceTiming).transferSize ?? 0),
      );
      const bytes = sizes.reduce((total, size) => total + size);
      expect(bytes).toBeGreaterThan(20_000);
      expect(bytes).toBeLessThan(300_000);

      await field("Search metrics").fill("answer_s");
      await page.getByRole("link", { name: "answer_score" }).click();
      await seeChart(/^answer_score: 1 line/);
    });

    test("with no data, every page says so, and the first one's command works", async () => {
      const emptyStates = {
        promql: "Type an expression",
        runs: "No runs yet",
        experiments: "No experiments yet",
        ensembles: "No ensemble answers yet",
        importance: "No explanations yet",
        alerts: "Nothing is firing",
        rules: "No rules yet",
        events: "No events yet",
        traces: "No traces yet",
        health: "Nothing has been refused",
        nowhere: "no such page",
        "": "No metrics yet",
      };
      for (const [fragment, text] of Object.entries(emptyStates)) {
        await open(fragment, "newcomer");
        await see(text);
      }
      await expectAccessible();
      await runInShell(await page.locator("pre").first().innerText());
      await seeChart("loss: 1 line, from 0.42 to 0.42");
    });

    test("Explore aggregates, groups, filters, zooms and follows, with the view in the URL", async () => {
      const cupel = server.newTenant("explorer");
      const now = Date.now();
      const sample = (value: number, model: string, minutesAgo: number) => ({
        name: "score",
        value,
        tags: { model },
        timestamp: now - minutesAgo * 60_000,
      });
      await cupel.send([
        sample(1, "it's", 50),
        sample(3, "it's", 50),
        sample(5, "it's", 30),
        sample(7, "it's", 10),
        sample(20, "b", 10),
      ]);
      await open("?window=1h", "explorer");
      await field("Aggregation").selectOption("max");
      await field("Group by").selectOption("model");
      await seeChart("score: 2 lines, from 3 to 20");
      await field("Filter by").selectOption("model");
      await field("Value").selectOption("it's");
      await seeChart("score: 1 line, from 3 to 7");

      await dragOverChart(0.35, 0.65);
      await seeChart("score: 1 line, from 5 to 5");
      await page.reload();
      await seeChart("score: 1 line, from 5 to 5");
      await button("Copy as curl").click();
      await see("Copied");
      const reply = JSON.parse(await runInShell(await page.evaluate(() => navigator.clipboard.readText())));
      expect(reply.rows).toMatchObject([{ group: { model: "it's" }, max: 5 }]);

      await button("Reset zoom").click();
      await field("Live").click();
      await seeChart("score: 1 line, from 3 to 7");
      await cupel.send(sample(9, "it's", 0));
      await seeChart("score: 1 line, from 3 to 9");
    });

    test("the PromQL box charts an expression, and explains a bad one", async () => {
      await open("promql");
      await enter("PromQL", "vector(6) * 7");
      await seeChart("1 line, from 42 to 42");
      await expectAccessible();
      await enter("PromQL", "sum(");
      await page.getByRole("alert").waitFor();
      await takeError("400");
    });

    test("Runs shows the demo's curves with their marks, and a run's recovery", async () => {
      await open("runs?metric=loss");
      await seeChart(/^loss: 10 lines/);
      for (const mark of ["NaN or infinite", "Checkpoint", "Recovery"]) await see(mark);
      await link("demo-lr0.001-seed2").click();
      await link("Overview").click();
      await see("Recovery: completed");
      await expectAccessible();
    });

    test("a thinned curve still shows a spike of one step", async () => {
      const steps = Array.from({ length: 20_000 }, (_, step) => ({
        name: "loss",
        run_id: "long",
        step,
        value: step === 5003 ? 99 : 1,
      }));
      await server.newTenant("long").send(steps);
      await open("runs", "long");
      await seeChart("loss: 1 line, from 1 to 99");
      const { across, up } = await peakOfChart(page);
      expect(across).toBeCloseTo(0.25, 2);
      expect(up).toBeGreaterThan(0.8);
      await dragOverChart(0.5, 0.75);
      await seeChart("loss: 1 line, from 1 to 1");
    });

    test("curves at the edges of floating point draw on both scales", async () => {
      const curves = {
        exploding: [1, 1e38, 1e300],
        vanishing: [1e-300, 1e-30, 0],
        flat: [1e20, 1e20],
        close: [1, 1 + 2 ** -52],
        negative: [-1, 0],
        broken: ["NaN", "Infinity"],
      };
      const samples = Object.entries(curves).flatMap(([name, values]) =>
        values.map((value, step) => ({ name, value, step, run_id: "edge" })),
      );
      await server.newTenant("edges").send(samples);
      for (const name of Object.keys(curves)) {
        for (const scale of ["", "&log=1"]) {
          await open(`runs?metric=${name}${scale}`, "edges");
          await seeChart(`${name}: 1 line`);
        }
      }
    });

    test("Experiments gives metrics, a verdict in words and a report", async () => {
      await open("experiments?id=demo-prompts");
      await see('"short_prompt" is significantly lower, and so better');
      await expect.poll(() => rows("Metrics").innerText()).toContain("400");
      await expectAccessible();
      const [download] = await Promise.all([page.waitForEvent("download"), button("LaTeX").click()]);
      expect(download.suggestedFilename()).toBe("report.tex");
      expect(await readFile(await download.path(), "utf8")).toContain("\\documentclass");
    });

    test("the ensemble's frontier begins with the cheapest model", async () => {
      await open("ensembles");
      await seeChart("Accuracy against cost of 31 ensembles");
      await expect.poll(() => rows("The frontier").first().innerText()).toMatch(/^1\s+demo-tiny\s+\d/);
      await expectAccessible();
      await field("Most models").selectOption("1");
      await seeChart("Accuracy against cost of 5 ensembles");
    });

    test("importance plots put first what the demo made matter most", async () => {
      await open("importance");
      await field("Metric").selectOption("answer_score");
      await see("held-out R²");
      const leaders = await page.locator(".plot-rows li:first-child .clipped").allInnerTexts();
      expect(leaders).toEqual(["similarity", "question_length", "dataset"]);
      await expectAccessible();
    });

    test("an alert can be acknowledged and silenced", async () => {
      await open("alerts");
      const firing = rows("Firing and pending").filter({ hasText: "demo-loss-is-nan" });
      await firing.getByRole("button", { name: "Acknowledge" }).click();
      await see("acknowledged");
      await firing.getByRole("button", { name: "Silence" }).click();
      await see("silenced");
      const { alerts } = await server.get("/api/v1/alerts?rule=demo-loss-is-nan");
      expect(alerts).toMatchObject([{ group: { run_id: DIVERGED }, acknowledged: true, silenced: true }]);
      await rows("Past").filter({ hasText: "demo-gradient-spike" }).waitFor();
      await expectAccessible();
      await button("End silence").click();
      await firing.getByRole("button", { name: "Silence" }).waitFor();
    });

    test("the rule editor draws a backtest, and saves, changes and deletes a rule", async () => {
      await open("rules");
      await link("New rule").click();
      await enter("Name", "my/rule");
      await field("Begin from a preset").selectOption("cost_budget");
      await see("would have raised 0 alerts");
      await field("Begin from a preset").selectOption("non_finite_loss");
      await see("would have raised 1 alert");
      await field("Condition").selectOption("threshold");
      await enter("Metric", "grad_norm");
      await enter("Threshold", "100");
      await see("would have raised 0 alerts");
      await enter("Threshold", "10");
      await see("▼ Alert");
      await expect.poll(() => rows("Alerts of the backtest").innerText()).toContain("demo-lr0.001-seed2");
      await expectAccessible();
      await button("Save rule").click();

      await link("my/rule").click();
      await field("Severity").selectOption("info");
      await button("Save rule").click();
      await link("my/rule").waitFor();
      await expectAccessible();
      const stored = {
        metric: "grad_norm",
        group_by: ["run_id"],
        severity: "info",
        condition: { op: ">", value: 10 },
      };
      expect(await server.get("/api/v1/rules/my%2Frule")).toMatchObject(stored);

      await link("my/rule").click();
      page.once("dialog", (dialog) => dialog.accept());
      await button("Delete rule").click();
      await link("New rule").waitFor();
      expect((await server.request("GET", "/api/v1/rules/my%2Frule")).status).toBe(404);
    });

    test("events, traces and the lineage graph lead to each other", async () => {
      await open("events");
      await enter("Contains", "unhelpful");
      await eventually(
        async () => await expect.poll(() => rows("Events").first().innerText()).toContain("rating=unhelpful"),
      );
      await expectAccessible();
      await page
        .getByRole("link", { name: /^trace / })
        .first()
        .click();
      await page.getByRole("button", { name: "chat demo-" }).last().click();
      await button("Raw attributes").click();
      await see("gen_ai.usage.input_tokens");
      await expectAccessible();

      await link("Its lineage").click();
      await page.getByRole("link", { name: /^work_id demo-chat/ }).click();
      await see(/^work_id demo-chat/);
      await expectAccessible();
      await link("answer question").click();
      await rows("Traces").first().waitFor();
      await expect.poll(() => rows("Traces").count()).toBe(4);
      await expectAccessible();
    });

    test("Health shows lag, throughput, storage and dead letters", async () => {
      await open("health");
      await seeChart(/^Lag: 1 line, from \d/);
      await seeChart(/^Throughput: 2 lines, from \d/);
      await see(/The embedded log holds \d/);
      await rows("Dead letters").locator("summary").click();
      await see("demo_refused_on_purpose");
      await expectAccessible();
    });

    test("the keyboard alone changes the theme and the page, and the dark theme is legible", async () => {
      await open("");
      const press = async (...keys: string[]) => {
        for (const key of keys) await page.keyboard.press(key);
      };
      await press("Tab", "Tab", "Tab", "Tab", "Enter");
      await rows("Runs").first().waitFor();
      await press(...Array(7).fill("Tab"), "Enter");
      await button("Light theme").waitFor();
      await page.reload();
      await expectAccessible();
      expect(await page.locator("html").getAttribute("data-theme")).toBe("dark");
      await open("alerts");
      await expectAccessible();
    });

    test("a page shows that it is loading, then that it failed, and can try again", async () => {
      await open("rules");
      let hold!: (route: Route) => void;
      const held = new Promise<Route>((resolve) => (hold = resolve));
      await page.route("**/api/v1/traces*", hold, { times: 1 });
      await link("Traces").click();
      await see("Loading…");
      await (await held).abort();
      await see(`Cannot reach Cupel at ${server.url}`);
      await takeError("Failed to load resource");
      await button("Try again").click();
      await rows("Traces").first().waitFor();
    });

    test("users' text stays text", async () => {
      const text = `<img src=x onerror="alert(1)">/?#%&,`;
      await server.newTenant("markup").send([
        { name: text, value: 1, step: 1, run_id: text, tags: { ["__proto__"]: text } },
        { type: "event", name: "note", run_id: text, metadata: { text } },
      ]);
      await open("runs", "markup");
      await seeChart(`${text}: 1 line`);
      await link(text).click();
      await link("Its events").click();
      await see(`text=${text}`);
      await open(
        `?${new URLSearchParams({ metric: text, group: "__proto__", "tag.__proto__": text })}`,
        "markup",
      );
      await seeChart(`${text}: 1 line, from 1 to 1`);
      await expect.poll(() => page.locator("main img").count()).toBe(0);
    });

    test("the files come gzipped under a strict policy, and no other file does", async () => {
      const { headers } = await server.request("GET", "/");
      expect(headers.get("content-encoding")).toBe("gzip");
      expect(headers.get("content-security-policy")).toMatch(
        /^default-src 'none'; script-src 'self'; style-src 'self';/,
      );
      const plain = await server.request("GET", "/favicon.ico", undefined, { "accept-encoding": "gzip;q=0" });
      expect([plain.status, plain.headers.get("content-encoding")]).toEqual([200, null]);
      for (const name of ["..%2Fserver%2Fmain.js", "..%2F..%2Fpackage.json", "__proto__"]) {
        expect((await server.request("GET", `/console/${name}`)).status).toBe(404);
      }
    });
  });

  describe("with auth on", () => {
    beforeAll(async () => void (server = await startCupel({ args: ["--admin-key", ADMIN_KEY] })));
    afterAll(() => server.stop());

    test("it asks for a key, keeps it out of what it shows, and asks again once it is revoked", async () => {
      provoked = /401/;
      const { id, key, api } = await issueKey(server.url, "acme");
      await api.send({ name: "loss", value: 3 });
      await open("");
      await expectAccessible();
      await enter("API key", "cupel_wrong");
      await page.getByRole("alert").waitFor();
      await enter("API key", key);
      await seeChart("loss: 1 line, from 3 to 3");
      expect(page.url() + (await page.content())).not.toContain(key);

      await link("Health").click();
      await see("Lag and storage need the admin key");
      await server.call("DELETE", `/api/v1/keys/${id}`, undefined, { authorization: `Bearer ${ADMIN_KEY}` });
      await field("API key").waitFor();
    });
  });
});
