import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { test } from "../support/fixtures.js";
import { hasProgram } from "../support/prerequisites.js";
import { Program, projectRoot } from "../support/processes.js";

const readme = readFileSync(join(projectRoot, "README.md"), "utf8");
const blocks = (language: string) =>
  [...readme.matchAll(new RegExp(`\`\`\`${language}\n([^]*?)\`\`\``, "g"))].map(([, text]) => text);

test.skipIf(!hasProgram("curl"))(
  "the README's commands give the answer that it shows",
  async ({ server }) => {
    const [firstQuery, ...rest] = blocks("sh").filter((block) => !block.startsWith("npm "));
    const run = (script: string) => {
      const local = script.replaceAll("http://127.0.0.1:4318", server.url);
      return new Program("sh", ["-ec", local], { env: { CUPEL_URL: server.url } }).finished();
    };
    const { stdout } = await run(firstQuery);
    expect(JSON.parse(stdout.slice(stdout.indexOf('{"rows"')))).toEqual(JSON.parse(blocks("json")[0]));
    for (const script of rest) expect(await run(script)).toMatchObject({ code: 0 });
  },
);

test("the README links to every page of the manual", () => {
  const linked = new Set([...readme.matchAll(/\(docs\/([\w-]+\.md)/g)].map(([, page]) => page));
  expect([...linked].sort()).toEqual(
    readdirSync(join(projectRoot, "docs")).filter((file) => file.endsWith(".md")),
  );
});
