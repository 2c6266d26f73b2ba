import type { Browser, Page } from "playwright-core";
import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, test } from "vitest";
import { readRecording } from "../e2e/llm/libraries.js";
import type { Api } from "../support/api.js";
import { accessibilityFaults, launchBrowser, settled } from "../support/browser.js";
import { startCupel, type Cupel } from "../support/cupel.js";
import { hasProgram } from "../support/prerequisites.js";
import { eventually } from "../support/processes.js";
import { sendSpans, spanId, traceId } from "../support/spans.js";
import { chat, used } from "../support/transcripts.js";

let browser: Browser;
let server: Cupel;
let cupel: Api;
let page: Page;
let errors: string[];

async function open(fragment: string) {
  await page.goto(`${server.url}/?tenant=${cupel.headers["x-scope-orgid"]}#/${fragment}`);
  await settled(page);
}

const button = (name: string | RegExp) => page.getByRole("button", { name, exact: true });
const link = (name: string) => page.getByRole("link", { name, exact: true });
const rows = (table: string) => page.getByRole("table", { name: table, exact: true }).locator("tbody tr");
const said = (role: string) => page.getByRole("article", { name: role, exact: true });
const see = (text: string | RegExp) => page.locator("main").getByText(text).first().waitFor();

async function enter(label: string, text: string) {
  await page.getByLabel(label, { exact: true }).fill(text);
  await page.keyboard.press("Enter");
}

async function expectRows(table: string, count: number) {
  await eventually(async () => expect(await rows(table).count()).toBe(count));
}

describe.skipIf(!hasProgram("chromium"))("calls to models in the console", () => {
  beforeAll(async () => void ([browser, server] = await Promise.all([launchBrowser(), startCupel()])));
  afterAll(() => Promise.all([browser.close(), server.stop()]));

  beforeEach(async () => {
    cupel = server.newTenant();
    page = await (await browser.newContext({ viewport: { width: 1024, height: 768 } })).newPage();
    page.setDefaultTimeout(60_000);
    errors = [];
    page.on("console", (message) => message.type() === "error" && errors.push(message.text()));
    page.on("pageerror", (error) => errors.push(error.message));
    page.on("request", (request) => request.url().startsWith(server.url) || errors.push(request.url()));
  });

  afterEach(async () => {
    await page.context().close();
    expect(errors).toEqual([]);
  });

  test("a search leads to a conversation that came as log records, with its tool's result and its price", async () => {
    for (const { path, body } of readRecording("otel").requests)
      await cupel.call("POST", `${path}?wait=true`, body);
    await open("traces");
    await enter("Prompt or reply contains", "it is 21");
    await expectRows("Traces", 1);
    await expect
      .poll(() => rows("Traces").innerText())
      .toMatch(/What is the weather[^]*gpt-4o-mini\s+90 → 9\s+\$0\.0000189/);
    expect(await accessibilityFaults(page)).toEqual([]);

    await link("chat gpt-4o-mini").click();
    await expect
      .poll(() => said("system").locator(".words").innerText())
      .toBe("You are a travel guide.\nBe brief.");
    await expect
      .poll(() => said("assistant").first().innerText())
      .toMatch(/get_weather[^]*"city": "Lisbon"[^]*21 °C in Lisbon/);
    await expect.poll(() => said("assistant").last().locator("mark").innerText()).toBe("It is 21");
    await see("at the public price");
    await button("Dark theme").click();
    expect(await accessibilityFaults(page)).toEqual([]);
    await button("Raw attributes").click();
    await see("gen_ai.usage.input_tokens");
  });

  test("messages stay text, and keep their line breaks", async () => {
    const markup = '<img src="http://127.0.0.1:9/a.png"><b>bold</b> ![x](http://127.0.0.1:9/b.png)';
    const tags = chat(markup, "olá\n- a\n- b", {
      "llm.output_messages.0.message.content": "def f():\n    return 1",
      "gen_ai.system_instructions": [{ type: "uri", modality: "image", uri: "http://127.0.0.1:9/c.png" }],
      "gen_ai.retrieval.documents": [{ id: "<i>", score: 0.5, content: markup }],
    });
    await sendSpans(cupel, "a", [{ trace: 1, id: 1, tags }]);
    await open(`trace/${traceId(1)}`);
    await expect.poll(() => said("user").locator(".words").innerText()).toBe(markup);
    await expect
      .poll(() => said("assistant").locator(".words").allInnerTexts())
      .toEqual(["olá\n- a\n- b", "def f():\n    return 1"]);
    await expect.poll(() => said("Document 1").innerText()).toContain(markup);
    await see("Attached image, not loaded");
    await expect.poll(() => page.locator("main img").count()).toBe(0);
  });

  test("a megabyte message among thousands of spans can be found and read", async () => {
    const long = `${"filler ".repeat(150_000)}needle`;
    const steps = Array.from({ length: 3000 }, (_, at) => ({
      trace: 1,
      id: at + 2,
      parent: 1,
      from: at,
      name: `step ${at}`,
    }));
    const call = { trace: 1, id: 9000, parent: 1, from: 4000, name: "ask", tags: chat(long, "done") };
    await sendSpans(cupel, "a", [{ trace: 1, id: 1, to: 5000, name: "job" }, ...steps, call]);
    await open(`trace/${traceId(1)}`);
    await button("Show more (1,047,006 characters left)").waitFor();
    await button(/^step 2999/).waitFor();
    expect(await page.locator(".waterfall li").count()).toBeLessThanOrEqual(120);

    await button(/^step 2999/).click();
    await page.getByRole("heading", { name: "step 2999" }).waitFor();
    await page.keyboard.press("ArrowUp");
    await page.waitForURL(new RegExp(`span=${spanId(3000)}`));

    await enter("Find in this trace", "NEEDLE");
    await see("1 of 3,002 spans");
    await expect.poll(() => said("user").locator("mark").innerText()).toBe("needle");
    await button(/^Show from the start/).waitFor();
  });

  test("the overview leads to traces, which take scores and group into conversations", async () => {
    const turn = (trace: number, user: string, model: string) => ({
      trace,
      id: 1,
      from: 1000 * trace,
      name: `turn ${trace}`,
      tags: chat(`question ${trace}`, `answer ${trace}`, {
        ...used(model, 1_000_000, 0),
        "user.id": user,
        "session.id": `of-${user}`,
      }),
    });
    await cupel.call("PUT", "/api/v1/prices/priced", { input_per_million: 2, output_per_million: 2 });
    await sendSpans(cupel, "desk", [
      turn(1, "ana", "priced"),
      turn(2, "ana", "priced"),
      turn(3, "ben", "secret"),
    ]);
    await open("llm");
    await expect
      .poll(() => rows("Calls by model").allInnerTexts())
      .toEqual([
        expect.stringMatching(/priced\s+2\s+0\s+2,000,000 → 0\s+\$4\.00/),
        expect.stringMatching(/secret[^]*unpriced/),
      ]);
    await page.getByRole("img", { name: "Cost in dollars: 1 line, from 0 to 2" }).waitFor();
    expect(await accessibilityFaults(page)).toEqual([]);
    await page.getByLabel("Group by").selectOption("user");
    await link("ana").click();
    await expectRows("Traces", 2);

    await link("turn 2").click();
    await button("Thumbs down").click();
    await page.getByText("thumbs down", { exact: true }).waitFor();
    await button("Add a score").click();
    await button("Save").click();
    await see("A score needs a name and a number.");
    await enter("Name", "accuracy");
    await enter("Value", "0.25");
    await page.getByLabel("Comment").fill("Wrong year");
    await button("Save").click();
    await see("Wrong year");
    expect(await cupel.figures("accuracy", ["mean"], { tags: { model: "priced" } })).toEqual({ mean: 0.25 });

    await link("of-ana").click();
    await said("assistant").first().waitFor();
    await expect
      .poll(() => page.locator(".turn .words").allInnerTexts())
      .toEqual(["question 1", "answer 1", "question 2", "answer 2"]);
    await link("Its traces").click();
    await page.getByLabel("Thumbs").selectOption("down");
    await expectRows("Traces", 1);
    await open("users");
    await expectRows("Users", 2);
    await expect.poll(() => rows("Users").last().innerText()).toMatch(/ana[^]*\$4\.00[^]*accuracy 0\.25/);
  });
});
