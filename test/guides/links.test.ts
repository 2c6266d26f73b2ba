import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { projectRoot } from "../support/processes.js";

const docs = readdirSync(join(projectRoot, "docs"), { recursive: true, encoding: "utf8" });
const pages = [
  "README.md",
  "CONTRIBUTING.md",
  ...docs.filter((file) => file.endsWith(".md")).map((file) => join("docs", file)),
];

function proseOf(page: string) {
  return readFileSync(join(projectRoot, page), "utf8").replace(/^ *```[^]*?^ *```$/gm, "");
}

/** The links of a page that stay inside the repository. */
function linksOf(page: string) {
  const withoutCode = proseOf(page).replace(/`[^`\n]*`/g, "code");
  return [...withoutCode.matchAll(/\]\((?!\w+:)([^)#\s]*)(?:#([^)\s]*))?\)/g)].map(([, path, anchor]) => ({
    file: path === "" ? page : join(dirname(page), path),
    anchor: anchor as string | undefined,
  }));
}

/** As GitHub makes them: in lower case, without punctuation, and with a number on a heading that repeats. */
function anchorsOf(page: string) {
  const plain = [...proseOf(page).matchAll(/^#+ (.*)$/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\p{L}\p{N} _-]/gu, "")
      .replaceAll(" ", "-"),
  );
  return plain.map((anchor, index) => {
    const earlier = plain.slice(0, index).filter((other) => other === anchor).length;
    return earlier === 0 ? anchor : `${anchor}-${earlier}`;
  });
}

test("every link in the manual leads to a file, and to a heading that it has", () => {
  const broken = pages.flatMap((page) =>
    linksOf(page)
      .filter(
        ({ file, anchor }) =>
          !existsSync(join(projectRoot, file)) || (anchor && !anchorsOf(file).includes(anchor)),
      )
      .map(({ file, anchor }) => `${page} links to ${file}${anchor ? `#${anchor}` : ""}`),
  );
  expect(broken).toEqual([]);
});

test("every page can be reached from the README", () => {
  const reached = new Set(["README.md"]);
  for (const page of reached) {
    for (const { file } of linksOf(page)) if (pages.includes(file)) reached.add(file);
  }
  expect(pages.filter((page) => !reached.has(page))).toEqual([]);
});

test("every source file and folder that the pages for contributors name is there", () => {
  const folders = new Set(readdirSync(projectRoot));
  const named = ["CONTRIBUTING.md", "docs/architecture.md"]
    .flatMap((page) => [...proseOf(page).matchAll(/`([\w.-]+)(\/[\w./-]*)`/g)])
    .filter(([, folder]) => folders.has(folder))
    .map(([, folder, rest]) => folder + rest);
  expect(named).toContain("ingest/protocols.ts");
  expect(named.filter((path) => !existsSync(join(projectRoot, path)))).toEqual([]);
});
