import { spawnSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect } from "vitest";
import type { Api } from "../../support/api.js";
import { llmRequest, startExperiment } from "../../support/experiments.js";
import { test } from "../../support/fixtures.js";
import { hasProgram } from "../../support/prerequisites.js";
import { hasPython, python } from "../../support/python.js";

const awkward = "[1] 50% & $x_1^2 #{a}~ \\input{b} <b>|*c*` \"é\" α 中 🙂\n\n# d ''' \\";

async function report(cupel: Api, format: string) {
  const names = ["control", awkward, "third"];
  for (const [index, name] of names.entries()) {
    const id = `e${index}`;
    await startExperiment(cupel, id, { name, hypothesis: name, condition: name });
    await cupel.send([1, 2, 3].map((n) => llmRequest(id, 100 + n + 10 * index, { cost: n * 1e-6 })));
  }
  await cupel.send({ name: awkward, value: 1, experiment_id: "e1" });
  return cupel.get(`/api/v1/reports?ids=e0,e1,e2&format=${format}`) as Promise<string>;
}

test("Markdown has every pair, and users' text cannot break a table", async ({ cupel }) => {
  const text = await report(cupel, "markdown");
  // Means of 102 and 122 with variances of 1: t = 20 / √(2/3), and the interval is ± 2.776 · √(2/3).
  // Holm's method multiplies the least p-value by the six tests of latency and cost.
  expect(text).toContain("| third vs control | 20 | [17.73, 22.27] | 1.6e-5 | 9.9e-5 | 20 (large) | worse |");
  expect(text).toContain("Design: The independent units are 9 requests; the mean is compared.");
  expect(text).toContain("still running");
  const latency = text.split("\n## ").find((section) => section.startsWith("Latency"))!;
  const pairRows = latency.split("\n").filter((line) => line.startsWith("|") && line.endsWith("worse |"));
  expect(pairRows.map((row) => row.split(/(?<!\\)\|/).length)).toEqual([9, 9, 9]);
  expect(text).not.toMatch(/<b>|^# d|NaN|undefined/m);
});

test("HTML has plots, loads nothing, and keeps users' text as text", async ({ cupel }) => {
  const html = await report(cupel, "html");
  expect(html).toContain("Latency (ms): differences with 95% CI");
  expect(html).toContain("&#60;b&#62;");
  expect(html).not.toMatch(/<b>|<script|src=|href=|NaN/);
});

describe.skipIf(!hasProgram("pdflatex", "texlive-latex-recommended"))("LaTeX", () => {
  test("compiles whatever the users' text", async ({ cupel, folder }) => {
    const alphabet = String.fromCodePoint(...Array.from({ length: 1000 }, (_, code) => code));
    await startExperiment(cupel, "all", { hypothesis: alphabet });
    // Six conditions make fifteen pairs, and so a table that may cross pages.
    await cupel.send(Array.from({ length: 12 }, (_, n) => llmRequest("all", n, { condition: n % 6 })));
    for (const source of [
      await report(cupel, "latex"),
      await cupel.get("/api/v1/reports?ids=all&format=latex"),
    ]) {
      writeFileSync(join(folder, "report.tex"), source);
      const flags = ["-halt-on-error", "-interaction=nonstopmode", "-no-shell-escape", "report.tex"];
      expect(spawnSync("pdflatex", flags, { cwd: folder, encoding: "utf8" }).stdout).toContain(
        "Output written",
      );
    }
  });
});

describe.skipIf(!hasPython("nbformat"))("the notebook", () => {
  test("passes nbformat's validation, and its code holds users' text as data", async ({ cupel }) => {
    const check = `
import ast, json, sys, nbformat
notebook = nbformat.reads(sys.stdin.buffer.read(), as_version=4)
nbformat.validate(notebook)
code = [ast.parse(cell.source) for cell in notebook.cells if cell.cell_type == "code"]
data = json.loads(code[-1].body[0].value.args[0].value)
print(json.dumps(data["experiments"][1]["name"]))`;
    const { stdout, stderr } = spawnSync(python, ["-c", check], {
      input: await report(cupel, "jupyter"),
      encoding: "utf8",
    });
    expect(stderr).toBe("");
    expect(JSON.parse(stdout)).toBe(awkward);
  });
});
